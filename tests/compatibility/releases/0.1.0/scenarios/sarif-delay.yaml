version: 1
title: Three IMC filters on a long delay
plant: {type: linear, gain: 0.7717, lags: [42.934s], delay: 56.278s}
perturb:
  perturbed: &perturbed {gain: 0.926, lags: [51.521s], delay: 45.022s}
loop:
  scan: 200ms
  output: {range: [-10, 10]}
  model: {gain: 0.7717, lags: [42.934s], delay: 56.278s}
controllers:
  improved: {type: pid, rule: improved, lambda: 38.95s, derivative_filter: 1000}
  horn: {type: pid, rule: horn, lambda: 36.3s, derivative_filter: 1000}
  rivera: {type: pid, rule: rivera, lambda: 30s, derivative_filter: 1000}
  improved-redesigned:
    {type: pid, rule: improved, lambda: 38.95s, derivative_filter: 1000, model: *perturbed}
  horn-redesigned:
    {type: pid, rule: horn, lambda: 36.3s, derivative_filter: 1000, model: *perturbed}
  rivera-redesigned:
    {type: pid, rule: rivera, lambda: 30s, derivative_filter: 1000, model: *perturbed}
duration: 600s
events:
  - {at: 0s, load: 1}
