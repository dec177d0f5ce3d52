# Every key of a configuration. Give a new key a place here before a release is recorded.
version: 1
devices:
  pinned:
    endpoint: opc.tcp://127.0.0.1:4840
    security:
      policy: Basic256Sha256
      mode: Sign
      certificate: ours.der
      key: ours.pem
      server: {certificate: server.der}
      user: {name: loopside, password: {env: PLC_PASSWORD}}
    heartbeat: ns=2;s=Heartbeat
    alive: ns=2;i=7
    alive_timeout: 5s
    timeout: 1500ms
    time_scale: 2
    standby: true
  by-fingerprint:
    endpoint: opc.tcp://127.0.0.1:4841
    security:
      policy: Aes128_Sha256_RsaOaep
      mode: SignAndEncrypt
      certificate: ours.der
      key: ours.pem
      server: {fingerprint: 00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff}
      user: {certificate: user.der, key: user.pem}
  by-folder:
    endpoint: opc.tcp://127.0.0.1:4842
    security: {policy: Aes256_Sha256_RsaPss, certificate: ours.der, key: ours.pem, server: {trust: trusted}}
loops:
  outer: &loop
    device: pinned
    scan: 1s
    pv: {node: "ns=2;s=Product"}
    output: {range: [0, 100]}
    model: {gain: 2, lags: [5 min], delay: 20s}
    controller: {type: imc, lambda: 1min, filter: load}
  inner:
    device: pinned
    scan: 1s
    mode: auto
    setpoint: {loop: outer}
    setpoint_range: [0, 100]
    setpoint_ramp: 0.5
    pv: {node: "ns=2;s=Jacket", range: [0, 150], filter: 2s, accept_uncertain: true, unit: degC, raw: [0, 27648], scaled: [0, 150]}
    output:
      node: ns=2;s=Steam
      unit: "%"
      range: [0, 100]
      raw: [27648, 0]
      scaled: [0, 100]
      rate: 5
      safe: 0
      readback: ns=2;s=Steam.Applied
      permit: ns=2;s=Steam.Permit
      heartbeat: ns=2;s=Steam.Heartbeat
    feedforward: {node: "ns=2;s=Feed", gain: -0.5, lead: 5s, lag: 10s, delay: 2s, range: [0, 50]}
    fault: {action: handback, after: 5s}
    alarms: {low: 10, high: 120, deviation: 5, deadband: 1, delay: 30s}
    stop: safe
    model: {gain: 1, lags: [60s, 10s], leads: [-2s], delay: 5s}
    controller: {type: pid, kc: 2, ti: 60s, td: 5s, derivative_filter: 8, setpoint_weight: 0.5, setpoint_filter: 3s, tracking_time: 20s}
  polynomials:
    <<: *loop
    mode: manual
    setpoint: {node: "ns=2;s=Target"}
    output: {node: "ns=2;s=A", range: [0, 100]}
    fault: {action: hold}
    stop: hold
    model: {num: [2], den: [300, 1], delay: 20}
    controller: {type: pid, rule: imc, lambda: 30s}
  matrices:
    <<: *loop
    mode: shadow
    setpoint: 50
    output: {node: "ns=2;s=B", range: [0, 100]}
    model: {A: [[-0.01]], B: [[0.02]], C: [[1]], D: [[0]], delay: 10s}
    controller: {type: fof, crossover: 0.01, alpha: 0.1, pairs: 5, band: [0.0001, 1]}
  phase-margin:
    <<: *loop
    output: {node: "ns=2;s=C", range: [0, 100]}
    controller: {type: fof, crossover: 0.01, phase_margin: 65}
  transport:
    <<: *loop
    output: {node: "ns=2;s=D", range: [0, 100]}
    model: {gain: 2, lags: [30s], delay: {distance: 4, velocity: {node: "ns=2;s=Speed", range: [0.5, 2]}}}
    controller: {type: imc, filter: standard}
  integrating:
    <<: *loop
    output: {node: "ns=2;s=E", range: [0, 100]}
    model: {gain: 0.01, integrating: true, delay: 5s}
    controller: {type: pid, rule: simc-pi}
  unstable:
    <<: *loop
    output: {node: "ns=2;s=F", range: [0, 100], safe: 0}
    fault: {action: safe, after: 0.1h}
    model: {gain: 1, unstable: [100s], lags: [20s], delay: 5s}
    controller: {type: smc, surface: pid, lambda: 30s}
  rivera: {<<: *loop, output: {node: "ns=2;s=rivera", range: [0, 100]}, controller: {type: pid, rule: rivera}}
  horn: {<<: *loop, output: {node: "ns=2;s=horn", range: [0, 100]}, controller: {type: pid, rule: horn}}
  improved: {<<: *loop, output: {node: "ns=2;s=improved", range: [0, 100]}, controller: {type: pid, rule: improved}}
  simc-pid: {<<: *loop, output: {node: "ns=2;s=simc-pid", range: [0, 100]}, controller: {type: pid, rule: simc-pid}}
  zn-p: {<<: *loop, output: {node: "ns=2;s=zn-p", range: [0, 100]}, controller: {type: pid, rule: zn-p}}
  zn-pi: {<<: *loop, output: {node: "ns=2;s=zn-pi", range: [0, 100]}, controller: {type: pid, rule: zn-pi}}
  zn-pid: {<<: *loop, output: {node: "ns=2;s=zn-pid", range: [0, 100]}, controller: {type: pid, rule: zn-pid}}
  chien: {<<: *loop, output: {node: "ns=2;s=chien", range: [0, 100]}, controller: {type: pid, rule: chien}}
history:
  url: postgresql://loopside@127.0.0.1/history
  password: {file: password.txt}
  every: 10s
  keep: 30d
http:
  listen: "[::1]:9464"
  hosts: [dryer-pc.plant.example]
state: state
