version: 1
title: The dryer while its fan speeds up
plant: {type: dryer}
loop:
  scan: 100ms
controllers:
  travel:
    type: imc
    lambda: 1.5s
    model: {gain: 6, lags: [10s], delay: {distance: 36, velocity: {range: [1, 8]}}}
  fixed:
    type: imc
    lambda: 1.5s
    model: {gain: 6, lags: [10s], delay: 12s}
duration: 240s
events:
  - {at: 20s, setpoint: 55}
  - {at: 25s, set: {Fan: 100}}
