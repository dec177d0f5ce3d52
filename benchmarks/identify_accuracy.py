"""How close `identify` comes on seeded plants, and how often its intervals hold the truth."""

import numpy as np
from scipy.signal import lfilter

from benchmarks import shared
from loopside.arrays import Floats
from loopside.commission.identification import Record, identify

SEEDS = 200
ROWS = 600
NOISE = 0.02
CASES = (  # model, input, the noise's correlation from one sample to the next
    ("fopdt", "step", 0.0),
    ("fopdt", "step", 0.9),
    ("fopdt", "PRBS", 0.0),
    ("fopdt", "PRBS", 0.9),
    ("sopdt", "PRBS", 0.0),
    ("integrating", "PRBS", 0.9),
)


def trial(model: str, signal: str, correlation: float, seed: int) -> tuple[Record, Floats]:
    """A record summed from closed-form step responses, and its gain, lags and delay."""
    random = np.random.default_rng(seed)
    gain = random.choice([-1, 1]) * 10 ** random.uniform(-3, 3)
    lag = 10 ** random.uniform(0, 3)
    delay = lag * random.uniform(0.05, 2)
    second = lag * random.uniform(0.2, 0.6)
    time = np.linspace(0, (8 if signal == "step" else 24) * (lag + delay), ROWS)
    bits = np.repeat(random.integers(0, 2, ROWS // 20), 20) if signal == "PRBS" else np.ones(ROWS)
    given = np.where(np.arange(ROWS) < ROWS // 10, 0.0, bits)
    if model == "integrating":
        given[ROWS // 10 :] -= 0.5
    moves = np.diff(given, prepend=0)
    since = np.maximum(time[:, None] - time[moves != 0] - delay, 0)
    first = np.exp(-since / lag)
    step, lags = {
        "fopdt": (1 - first, [lag]),
        "sopdt": (
            1 - (lag * first - second * np.exp(-since / second)) / (lag - second),
            [lag, second],
        ),
        "integrating": (since, []),
    }[model]
    output = gain * step @ moves[moves != 0]
    shocks = random.standard_normal(2 * ROWS) * np.sqrt(1 - correlation**2)
    output += NOISE * np.ptp(output) * lfilter([1], [1, -correlation], shocks)[ROWS:]
    return Record(time, given, output), np.array([gain, *lags, delay])


def measure(model: str, signal: str, correlation: float) -> list[str]:
    """Coverage is among the trials that pick the right form: gain, lags, then delay."""
    close = 0
    covered = []
    warned = 0
    for seed in range(SEEDS):
        record, truth = trial(model, signal, correlation, seed)
        found = identify(record)
        warned += bool(found.warnings)
        if found.model != model or len(found.lags) != len(truth) - 2 or not found.intervals:
            continue
        scale = np.append(np.abs(truth[:-1]), truth[1:].sum())
        errors = np.abs([found.gain, *found.lags, found.delay] - truth)
        close += bool(np.all(errors <= 0.05 * scale))
        bounds = found.intervals
        low, high = np.array([bounds.gain, *bounds.lags, bounds.delay]).T
        covered.append((low <= truth) & (truth <= high))
    return [
        f"{model}, {signal}, {'coloured' if correlation else 'white'}",
        *(f"{count / SEEDS:.1%}" for count in (len(covered), close, warned)),
        ", ".join(f"{share:.0%}" for share in np.mean(covered, axis=0)),
    ]


def main() -> None:
    header = ["Plant, input, noise", "Right form", "All within 5%", "Warned", "Covered"]
    print(shared.markdown(header, [measure(*case) for case in CASES]))
