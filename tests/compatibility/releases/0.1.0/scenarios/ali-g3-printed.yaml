version: 1
title: G3 with the printed gains
plant: {type: linear, gain: 1, lags: [10s], unstable: [3s], delay: 1s}
perturb:
  perturbed: {gain: +50%}
loop:
  scan: 50ms
  output: {range: [-50, 50]}
  model: {gain: 1, lags: [10s], unstable: [3s], delay: 1s}
controllers:
  smc-pid:
    type: smc
    k1: 11.27
    k2: 1.75
    k3: 17.13
    kd: 5
    delta: 3
  smc-pidpi:
    type: smc
    k1: 1.29
    k2: -8.08
    k3: -6.08
    k4: -0.6
    k5: 4.73
    kd: -4.7
    delta: 4.73
duration: 240s
events:
  - {at: 0s, setpoint: 1}
  - {at: 120s, load: -0.5}
