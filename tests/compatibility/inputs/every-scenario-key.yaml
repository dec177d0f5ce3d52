# The keys of a scenario that the shipped ones may lack.
version: 1
title: Every key
plant: {type: linear, gain: 2, lags: [5s, 1s], leads: [0.5s], delay: 1s}
perturb:
  slower: {gain: +20%, delay: 1.5s}
loop:
  scan: 100ms
  setpoint: 0.5
  output: {range: [-10, 10], rate: 5}
  model: {gain: 2, lags: [5s], delay: 1s}
controllers:
  imc: {type: imc, lambda: 2s}
  own-model: {type: pid, rule: imc, model: {gain: 2.2, lags: [6s], delay: 1s}}
duration: 30s
events:
  - {at: 2s, setpoint: 1}
  - {at: 10s, for: 5s, load: 0.2}
  - {at: 20s, offset: 0.1}
  - {at: 25s, noise: {rms: 0.01, bandwidth: 5, seed: 3}}
tune: {controller: pid, method: swarm, ms: 1.6, overshoot: 10, tv_weight: 0.1, seed: 1, population: 10, iterations: 5}
