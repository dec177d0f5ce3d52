version: 1
title: Three IMC filters on a long lag
plant: {type: linear, gain: 1, lags: [100s], delay: 10s}
perturb:
  perturbed: &perturbed {gain: 1.2, lags: [80s], delay: 8s}
loop:
  scan: 100ms
  output: {range: [-10, 10]}
  model: {gain: 1, lags: [100s], delay: 10s}
controllers:
  improved: {type: pid, rule: improved, lambda: 30s, derivative_filter: 1000}
  horn: {type: pid, rule: horn, lambda: 25.8s, derivative_filter: 1000}
  rivera: {type: pid, rule: rivera, lambda: 11.35s, derivative_filter: 1000}
  improved-redesigned:
    {type: pid, rule: improved, lambda: 30s, derivative_filter: 1000, model: *perturbed}
  horn-redesigned:
    {type: pid, rule: horn, lambda: 25.8s, derivative_filter: 1000, model: *perturbed}
  rivera-redesigned:
    {type: pid, rule: rivera, lambda: 11.35s, derivative_filter: 1000, model: *perturbed}
duration: 400s
events:
  - {at: 0s, load: 1}
