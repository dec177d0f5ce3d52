version: 1
title: The cumene reactor
plant: {type: cumene}
perturb:
  undelayed: {delay: 0s}
loop:
  scan: 100ms
  output: {range: [-5, 5]}
  model: {gain: 1, lags: [2.226s, 2.119s, 1.970s, 1.849s], delay: 6.06s}
controllers:
  imc: {type: imc, lambda: 2s}
  best-pi: {type: pid, kc: 0.577, ti: 10.7s}
  least-iae: {type: pid, kc: 0.5, ti: 8.4s}
  quick-pi: {type: pid, kc: 0.264, ti: 3.29s}
  simc-pi: {type: pid, rule: simc-pi}
duration: 200s
events:
  - {at: 0s, setpoint: 1}
