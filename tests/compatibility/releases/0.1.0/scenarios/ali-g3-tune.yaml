version: 1
title: Tuning G3
plant: {type: linear, gain: 1, lags: [10s], unstable: [3s], delay: 1s}
perturb:
  perturbed: {gain: +50%}
loop:
  scan: 50ms
  output: {range: [-50, 50]}
  model: {gain: 1, lags: [10s], unstable: [3s], delay: 1s}
  controller: {type: smc}
duration: 90s
events:
  - {at: 0s, setpoint: 0.02}
  - {at: 30s, load: -0.5}
  - {at: 85s, noise: {rms: 0.001}}
tune: {controller: smc, method: evolution, ms: 9.25, overshoot: 2, tv_weight: 0.15, iterations: 75}
