version: 1
title: The dryer, with errors in its model
plant: {type: dryer}
perturb:
  early: {distance: 34.8}
  late: {distance: 37.2}
  slow: {lag: 12s}
loop:
  scan: 100ms
  model: {gain: 6, lags: [10s], delay: 12s}
  controller: {type: imc, lambda: 1.5s}
duration: 120s
events:
  - {at: 0s, setpoint: 40}
