version: 1
title: The pot under PID
plant: {type: pot}
loop:
  scan: 1s
  model: {gain: 4.5, lags: [280s], delay: 25s}
controllers:
  lambda-0.5: {type: pid, rule: imc, lambda: 12.5s}
  lambda-0.8: {type: pid, rule: imc, lambda: 20s}
  lambda-1.5: {type: pid, rule: imc, lambda: 37.5s}
  lambda-2: {type: pid, rule: imc, lambda: 50s}
  windup: {type: pid, rule: imc, lambda: 50s, tracking_time: 10000h}
  chien: {type: pid, rule: chien}
duration: 50min
events:
  - {at: 0s, setpoint: 85}
