"""A PI loop on a first-order plant, a sample a second, as a trend."""

import math

import numpy as np
from scipy.signal import lfilter

from loopside.diagnosis import Samples
from loopside_plants.stiction import Valve


def pi_loop(
    count=1500, *, kc=0.6, ti=20, gain=2, lag=20, delay=4, setpoint=0, load=0, noise=0.05,
    stiction=None, limit=40, pole=None, seed=0,
):  # fmt: skip
    """`setpoint` and `load` are departures from a PV of 50 and an output of 40."""
    setpoint, load = (np.broadcast_to(each, count).astype(float) for each in (setpoint, load))
    noises = noise * np.random.default_rng(seed).standard_normal(count)
    valve = stiction and Valve(stiction, np.zeros(1))
    pole = math.exp(-1 / lag) if pole is None else pole
    input_gain = gain * (1 - math.exp(-1 / lag))
    pv = []
    output = []
    flows = [0.0] * delay
    state = 0.0
    integral = 0.0
    for wanted, disturbance, error in zip(
        setpoint.tolist(), load.tolist(), noises.tolist(), strict=True
    ):
        pv.append(state + error)
        integral = min(max(integral + kc * (wanted - pv[-1]) / ti, -limit), limit)
        output.append(min(max(kc * (wanted - pv[-1]) + integral, -limit), limit))
        flows.append(valve.follow(np.array(output[-1:]))[0] if valve else output[-1])
        state = pole * state + input_gain * (flows[-1 - delay] + disturbance)
    return Samples(np.arange(count) * 1.0, 50 + np.array(pv), 40 + np.array(output), 50 + setpoint)


def steps(every, size, count=1500):
    return size * (np.arange(count) // every % 2)


def wandering(size, time=60, count=1500, seed=1):
    pole = math.exp(-1 / time)
    white = np.random.default_rng(seed).standard_normal(count)
    return size * lfilter([math.sqrt(1 - pole**2)], [1, -pole], white)
