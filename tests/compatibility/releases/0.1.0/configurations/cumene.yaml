version: 1
devices:
  cumene:
    endpoint: opc.tcp://127.0.0.1:4842
    security: none
    heartbeat: nsu=urn:loopside:cumene;s=Heartbeat
    alive: nsu=urn:loopside:cumene;s=Alive
    time_scale: 1
loops:
  cumene-response:
    device: cumene
    scan: 100ms
    mode: auto
    setpoint: 1
    pv:
      node: nsu=urn:loopside:cumene;s=Response
      range: [-10, 10]
    output:
      node: nsu=urn:loopside:cumene;s=Input
      range: [-5, 5]
      readback: nsu=urn:loopside:cumene;s=Input.Applied
      permit: nsu=urn:loopside:cumene;s=Input.Permit
    model: {gain: 1, lags: [2.226s, 2.119s, 1.970s, 1.849s], delay: 6.06s}
    controller: {type: imc, lambda: 2s}
history:
  url: sqlite:///cumene.db
  keep: 30d
http:
  listen: 127.0.0.1:9466
