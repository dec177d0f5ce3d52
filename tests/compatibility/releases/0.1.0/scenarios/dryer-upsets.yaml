version: 1
title: The dryer with a step, a pulse and noise on its PV
plant: {type: dryer}
loop:
  scan: 100ms
  model: {gain: 6, lags: [10s], delay: 12s}
controllers:
  pid: {type: pid, kc: 0.1234, ti: 15.41s, td: 0.18s}
  imc: {type: imc, lambda: 1.5s}
duration: 450s
events:
  - {at: 0s, offset: 1}
  - {at: 150s, offset: 2, for: 1s}
  - {at: 300s, noise: {rms: 0.1, bandwidth: 2, seed: 1}}
