version: 1
title: G1 under sliding-mode control
plant: {type: linear, gain: 1, lags: [0.5s], unstable: [2s], delay: 0.5s}
perturb:
  perturbed: {delay: +40%}
loop:
  scan: 20ms
  output: {range: [-50, 50]}
  model: {gain: 1, lags: [0.5s], unstable: [2s], delay: 0.5s}
controllers:
  smc-lambda: {type: smc}
  smc-pid:
    type: smc
    surface: pid
    k1: 43.74
    k2: 0
    k3: 1.0
    kd: 242.9
    delta: 5.082
    observer: 1.248
    setpoint_filter: 1.5s
  smc-pidpi:
    type: smc
    surface: pidpi
    k1: 4.294
    k2: 27.8
    k3: 2.94
    k4: 2.101
    k5: 1.0
    kd: 40.93
    delta: 3.867
    observer: 1.091
    setpoint_filter: 1.4s
duration: 80s
events:
  - {at: 0s, setpoint: 1}
  - {at: 40s, load: -0.5}
