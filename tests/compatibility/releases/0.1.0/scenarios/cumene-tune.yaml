version: 1
title: Tuning the cumene reactor
plant: {type: cumene}
loop:
  scan: 100ms
  output: {range: [-5, 5]}
  model: {gain: 1, lags: [2.226s, 2.119s, 1.970s, 1.849s], delay: 6.06s}
  controller: {type: pid, rule: simc-pi}
duration: 150s
events:
  - {at: 0s, setpoint: 1}
tune: {ms: 2}
