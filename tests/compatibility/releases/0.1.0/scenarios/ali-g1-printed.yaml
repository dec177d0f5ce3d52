version: 1
title: G1 with the printed gains
plant: {type: linear, gain: 1, lags: [0.5s], unstable: [2s], delay: 0.5s}
perturb:
  perturbed: {delay: +40%}
loop:
  scan: 20ms
  output: {range: [-50, 50]}
  model: {gain: 1, lags: [0.5s], unstable: [2s], delay: 0.5s}
controllers:
  smc-pid:
    type: smc
    k1: 25.0168
    k2: 5.8811
    k3: 8.4245
    kd: 4.6387
    delta: 7.0459
  smc-pidpi:
    type: smc
    k1: -24.1851
    k2: -53.8543
    k3: -44.2286
    k4: -0.2495
    k5: 10.3578
    kd: -1.4155
    delta: 19.1386
duration: 80s
events:
  - {at: 0s, setpoint: 1}
  - {at: 40s, load: -0.5}
