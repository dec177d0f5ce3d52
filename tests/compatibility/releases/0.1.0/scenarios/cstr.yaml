version: 1
title: The CSTR for 60 hours
plant: {type: cstr}
loop:
  scan: 10s
  model: {gain: -1.104, lags: [0.223h], unstable: [0.8215h], delay: 30s}
controllers:
  smc-lambda: {type: smc, lambda: 2min, observer: 0.1}
  smc-default: {type: smc}
  smc-pid:
    type: smc
    surface: pid
    k1: 0.01591
    k2: 7.923e-05
    k3: 1.0
    kd: 254.4
    delta: 0.0494
    observer: 0.231
    setpoint_filter: 363.9s
  tuned-pid:
    type: pid
    derivative_filter: 58.91
    setpoint_weight: 0.2436
    kc: -253.9
    ti: 564.6s
    td: 142.3s
duration: 60h
events:
  - {at: 2h, setpoint: 106.1}
  - {at: 10h, setpoint: 101.1}
  - {at: 20h, set: {CoolantTemperature: 40}}
  - {at: 30h, set: {CoolantTemperature: 0}}
  - {at: 40h, set: {FeedTemperature: 80}}
