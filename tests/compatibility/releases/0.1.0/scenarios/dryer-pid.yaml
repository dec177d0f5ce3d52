version: 1
title: The dryer under PID and IMC
plant: {type: dryer}
loop:
  scan: 100ms
  model: {gain: 6, lags: [10s], delay: 12s}
controllers:
  pid: {type: pid, kc: 0.1234, ti: 15.41s, td: 0.18s}
  imc: {type: imc, lambda: 1.5s}
duration: 200s
events:
  - {at: 0s, setpoint: 40}
