version: 1
title: G2 with the printed gains
plant: {type: linear, gain: 1, unstable: [3s, 1s], delay: 0.2s}
perturb:
  perturbed: {gain: +10%, delay: +5%}
loop:
  scan: 10ms
  output: {range: [-50, 50]}
  model: {gain: 1, unstable: [3s, 1s], delay: 0.2s}
controllers:
  smc-pid:
    type: smc
    k1: 4.8835
    k2: 2.8735
    k3: 19.5147
    kd: 1.7615
    delta: 1.4792
  smc-pidpi:
    type: smc
    k1: -5.2796
    k2: -5.5991
    k3: -1.78
    k4: 0.6242
    k5: -0.7436
    kd: -8.8673
    delta: 8.1242
duration: 80s
events:
  - {at: 0s, setpoint: 1}
  - {at: 40s, load: -0.5}
