version: 1
title: Tuning G2
plant: {type: linear, gain: 1, unstable: [3s, 1s], delay: 0.2s}
perturb:
  perturbed: {gain: +10%, delay: +5%}
loop:
  scan: 10ms
  output: {range: [-50, 50]}
  model: {gain: 1, unstable: [3s, 1s], delay: 0.2s}
  controller: {type: smc}
duration: 22s
events:
  - {at: 0s, setpoint: 0.005}
  - {at: 9s, load: -0.5}
  - {at: 21s, noise: {rms: 0.001}}
tune: {controller: smc, method: evolution, ms: 4.47, overshoot: 2, tv_weight: 0.45}
