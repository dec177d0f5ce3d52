version: 1
devices:
  pot:
    endpoint: opc.tcp://127.0.0.1:4841
    security: none
    heartbeat: nsu=urn:loopside:pot;s=Heartbeat
    alive: nsu=urn:loopside:pot;s=Alive
    time_scale: 1
loops:
  steam-temperature:
    device: pot
    scan: 1s
    mode: auto
    setpoint: 85
    pv:
      node: nsu=urn:loopside:pot;s=SteamTemperature
      unit: degC
      range: [0, 120]
    output:
      node: nsu=urn:loopside:pot;s=Heater
      unit: V
      range: [0, 5]
      safe: 0
      readback: nsu=urn:loopside:pot;s=Heater.Applied
      permit: nsu=urn:loopside:pot;s=Heater.Permit
    model: {gain: 4.5, lags: [280s], delay: 25s}
    controller: {type: fof, alpha: 0.1, crossover: 0.008}
history:
  url: sqlite:///pot.db
  keep: 30d
http:
  listen: 127.0.0.1:9465
