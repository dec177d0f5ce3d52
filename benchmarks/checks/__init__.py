"""The checks of the plant against its model: false trips, and times to detection."""

import numpy as np

from benchmarks import shared
from benchmarks.checks import lies, sound
from benchmarks.checks.field import CONTROLLERS
from loopside.arrays import Floats

SEED = 20
"""The checks' limits were chosen on other seeds."""


def sound_loops() -> str:
    found = sound.study(1000, SEED, 3000)
    columns = found.tripped, found.false_alarm, found.loop_break, found.left_range
    rows = [
        [kind, str(which.sum()), *(str(column[which].sum()) for column in columns)]
        for kind in sound.KINDS
        for which in [found.kind == kind]
    ]
    header = ["Sound loops", "Count", "Trips", "False alarms", "True loop breaks", "Left the range"]
    return shared.markdown(header, rows)


def _times(times: Floats) -> str:
    found = times[np.isfinite(times)]
    if not found.size:
        return "none"
    share = "" if found.size == times.size else f" in {found.size} of {times.size}"
    return f"{np.median(found):.1f}, {found.max():.1f}{share}"


def lying_plants() -> str:
    names = np.repeat(list(lies.LIES), 40)
    controllers = np.resize(CONTROLLERS, len(names)).tolist()
    found = lies.study([[name] for name in names], controllers, SEED, 1000)
    columns = found.noticed, found.faulted, found.blind_until
    rows = [[name, *(_times(column[names == name]) for column in columns)] for name in lies.LIES]
    return shared.markdown(["Lie", "Fault or alarm", "Fault", "Last wrong and silent"], rows)


def main() -> None:
    print(sound_loops(), lying_plants(), sep="\n\n")
