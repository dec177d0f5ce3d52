# The loops whose state and history a release records. Between them they show every kind of metric.
version: 1
devices:
  pot:
    endpoint: opc.tcp://127.0.0.1:4841
    security: none
    alive: nsu=urn:loopside:pot;s=Alive
    alive_timeout: 60s
    timeout: 30s
loops:
  steam:
    device: pot
    scan: 100ms
    mode: shadow
    setpoint: 85
    pv: {node: "nsu=urn:loopside:pot;s=SteamTemperature", unit: degC, range: [0, 120]}
    output: {node: "nsu=urn:loopside:pot;s=Heater", unit: V, range: [0, 5]}
    alarms: {low: 110}
    model: {gain: 4.5, lags: [280s], delay: 25s}
    controller: {type: imc}
  out-of-range:
    device: pot
    scan: 100ms
    pv: {node: "nsu=urn:loopside:pot;s=SteamTemperature", range: [200, 300]}
    output: {node: "nsu=urn:loopside:pot;s=Heater.Applied", range: [0, 5]}
history:
  url: sqlite:///history.sqlite
  every: 500ms
state: state
