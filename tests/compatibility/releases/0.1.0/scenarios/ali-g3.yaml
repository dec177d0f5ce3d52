version: 1
title: G3 under sliding-mode control
plant: {type: linear, gain: 1, lags: [10s], unstable: [3s], delay: 1s}
perturb:
  perturbed: {gain: +50%}
loop:
  scan: 50ms
  output: {range: [-50, 50]}
  model: {gain: 1, lags: [10s], unstable: [3s], delay: 1s}
controllers:
  published-pid:
    {type: pid, kc: 3.2, ti: 21.333s, td: 7.3125s, derivative_filter: 1000}
  smc-lambda: {type: smc}
  smc-pid:
    type: smc
    surface: pid
    k1: 17.39
    k2: 0
    k3: 1.0
    kd: 159.8
    delta: 0.3332
    observer: 0.4934
    setpoint_filter: 3.5s
  smc-pidpi:
    type: smc
    surface: pidpi
    k1: 16.38
    k2: 3.127
    k3: -1.282
    k4: 0.6596
    k5: 1.0
    kd: 242.2
    delta: 0.4246
    observer: 0.4416
    setpoint_filter: 3.8s
  tuned-pid:
    type: pid
    derivative_filter: 1561.0
    setpoint_filter: 9.7s
    kc: 5.082
    ti: 6.563s
    td: 4.191s
duration: 240s
events:
  - {at: 0s, setpoint: 1}
  - {at: 120s, load: -0.5}
