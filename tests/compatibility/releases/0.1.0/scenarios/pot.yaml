version: 1
title: The pot under IMC and fractional-order filters
plant: {type: pot}
loop:
  scan: 1s
  model: {gain: 4.5, lags: [280s], delay: 25s}
controllers:
  imc: {type: imc, lambda: 20s}
  fof-0.1: {type: fof, alpha: 0.1, crossover: 0.008}
  fof-0.5: {type: fof, alpha: 0.5, crossover: 0.008}
  fof-0.9: {type: fof, alpha: 0.9, crossover: 0.008}
  fof-track-100: {type: fof, alpha: 0.1, crossover: 0.008, tracking_time: 100s}
  fof-track-150: {type: fof, alpha: 0.1, crossover: 0.008, tracking_time: 150s}
duration: 50min
events:
  - {at: 0s, setpoint: 85}
