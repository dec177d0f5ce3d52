version: 1
devices:
  dryer:
    endpoint: opc.tcp://127.0.0.1:4840
    security: none
    heartbeat: nsu=urn:loopside:dryer;s=Heartbeat
    alive: nsu=urn:loopside:dryer;s=Alive
loops:
  air-temperature:
    device: dryer
    scan: 100ms
    mode: auto
    setpoint: 82
    setpoint_range: [20, 85]
    pv: {node: "nsu=urn:loopside:dryer;s=AirTemperature", unit: degC, range: [0, 120]}
    output:
      node: nsu=urn:loopside:dryer;s=Heater
      range: [0, 24]
      safe: 0
      readback: nsu=urn:loopside:dryer;s=Heater.Applied
      permit: nsu=urn:loopside:dryer;s=Heater.Permit
    fault: {action: safe, after: 2s}
    model:
      gain: 6
      lags: [10s]
      delay: {distance: 36, velocity: {node: "nsu=urn:loopside:dryer;s=AirSpeed", range: [1, 8]}}
    controller: {type: imc, lambda: 20s}
