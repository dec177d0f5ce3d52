version: 1
title: The cumene reactor as printed
plant: {type: cumene, form: matrices}
perturb:
  delayed: {delay: 6.06s}
loop:
  scan: 100ms
  output: {range: [-1e35, 1e35]}
controllers:
  scaled-pi: {type: pid, kc: 6.2e31, ti: 3.29s}
  printed: {type: pid, kc: 9.63e33, ti: 3.29s}
duration: 200s
events:
  - {at: 0s, setpoint: 1}
