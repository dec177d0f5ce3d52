version: 1
title: G2 under sliding-mode control
plant: {type: linear, gain: 1, unstable: [3s, 1s], delay: 0.2s}
perturb:
  perturbed: {gain: +10%, delay: +5%}
loop:
  scan: 10ms
  output: {range: [-50, 50]}
  model: {gain: 1, unstable: [3s, 1s], delay: 0.2s}
controllers:
  published-pid:
    {type: pid, kc: 2.39, ti: 2.7471s, td: 3.5523s, derivative_filter: 1000}
  smc-lambda: {type: smc}
  smc-pid:
    type: smc
    surface: pid
    k1: 2.514
    k2: 5.232
    k3: 1.0
    kd: 18.43
    delta: 9.216
    observer: 15.39
    setpoint_filter: 1.5s
  smc-pidpi:
    type: smc
    surface: pidpi
    k1: 7.868
    k2: 5.161
    k3: -4.585
    k4: 2.972
    k5: 1.0
    kd: 14.9
    delta: 7.044
    observer: 12.88
    setpoint_filter: 1.4s
  tuned-pid:
    type: pid
    derivative_filter: 880.0
    setpoint_filter: 1.5s
    kc: 11.8
    ti: 0.6712s
    td: 1.081s
duration: 80s
events:
  - {at: 0s, setpoint: 1}
  - {at: 40s, load: -0.5}
