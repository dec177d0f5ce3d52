version: 1
devices:
  cstr:
    endpoint: opc.tcp://127.0.0.1:4843
    security: none
    heartbeat: nsu=urn:loopside:cstr;s=Heartbeat
    alive: nsu=urn:loopside:cstr;s=Alive
    time_scale: 1
loops:
  cstr-temperature:
    device: cstr
    scan: 1s
    mode: auto
    setpoint: 103
    setpoint_range: [95, 110]
    pv:
      node: nsu=urn:loopside:cstr;s=Temperature
      unit: degF
      range: [0, 250]
    output:
      node: nsu=urn:loopside:cstr;s=CoolantFlow
      unit: ft3/h
      range: [0, 800]
      readback: nsu=urn:loopside:cstr;s=CoolantFlow.Applied
      permit: nsu=urn:loopside:cstr;s=CoolantFlow.Permit
    model: {gain: -1.104, lags: [0.223h], unstable: [0.8215h], delay: 30s}
    fault: {action: handback, after: 1min}
    controller: {type: smc, lambda: 150s}
history:
  url: sqlite:///cstr.db
  keep: 30d
http:
  listen: 127.0.0.1:9467
