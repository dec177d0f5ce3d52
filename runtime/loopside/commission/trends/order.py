"""Puts rows in strictly rising order of time."""

from datetime import UTC, datetime, timedelta

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.commission.trends.notes import Notes, counted
from loopside.commission.trends.stamps import Clock

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HOUR = 3600.0
_MOST_LATE_ROWS = 5
"""More rows than this behind the time, one after another, mean that the clock was set back."""
_GAP = 10
"""In usual steps."""


def in_order(clock: Clock, rows: Ints, lines: Ints, notes: Notes) -> tuple[Ints, Floats]:
    """Those of `rows` that can be kept, oldest first, and their times."""
    timed = np.isfinite(clock.seconds[rows])
    notes.drop(lines[rows[~timed]], "no time that can be read")
    rows = rows[timed]
    time = clock.seconds[rows]
    if len(rows) < 2:
        return rows, time
    if clock.period and time.max() <= clock.period:
        unwrapped = np.unwrap(time, period=clock.period)
        if not np.array_equal(unwrapped, time):
            line = lines[rows[np.argmax(unwrapped != time)]]
            notes.say(f"The clock rolls over on line {line}, and the time runs on.")
        time = unwrapped
    if np.sum(np.sign(np.diff(time))) < 0:
        notes.say("The newest row is first, so the rows are reversed.")
        rows, time = rows[::-1], time[::-1]
    if clock.dated and clock.zone is None:
        time = _without_daylight_saving(time, lines[rows], notes)
    kept = _sorted(time, lines[rows], notes)
    rows, time = rows[kept], time[kept]
    last = np.append(np.diff(time) > 0, True)
    if 3 * np.sum(~last) > len(time) and last.sum() > 2:
        notes.say(
            "The times are coarser than the rows, so rows that share one are spread evenly: "
            "if you know the time between rows, give --sample-time."
        )
        return rows, _spread(time)
    notes.drop(lines[rows[~last]], "a later row has the same time")
    return rows[last], time[last]


def usual_step(time: Floats) -> float:
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def note_gaps(time: Floats, notes: Notes) -> None:
    """A gap is far longer than the steps on both sides, unlike a change of sample time."""
    steps = np.diff(time)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    wide = np.maximum(np.append(steps[2:], [0, 0])[: len(steps)], beside)
    gaps = np.flatnonzero((steps > _GAP * usual_step(time)) & (steps > 3 * wide))
    if gaps.size:
        worst = gaps[steps[gaps].argmax()]
        notes.say(
            f"The record has {counted(gaps.size, 'gap')}: the longest is {steps[worst]:g} s, "
            f"from {time[worst]:g} s."
        )


def _without_daylight_saving(time: Floats, lines: Ints, notes: Notes) -> Floats:
    """Local time leaps by an hour, on the hour, early on a Sunday in spring or autumn."""
    step = usual_step(time)
    steps = np.diff(time)
    shift = np.zeros(len(time))
    for row in np.flatnonzero(np.abs(np.abs(steps - step) - _HOUR) <= min(step / 2, 300)) + 1:
        moment = EPOCH + timedelta(seconds=time[row])
        season = moment.month in (3, 4, 9, 10, 11) and moment.weekday() == 6
        if season and 1 <= moment.hour <= 4 and time[row] % _HOUR <= 1.5 * step < _HOUR:
            back = steps[row - 1] < step
            shift[row] = _HOUR if back else -_HOUR
            notes.say(
                f"On line {lines[row]} the clock goes {'back' if back else 'forward'} an hour: "
                "that is taken as daylight saving, and the time runs on."
            )
    return time + np.cumsum(shift)


def _sorted(time: Floats, lines: Ints, notes: Notes) -> Ints:
    behind = np.maximum.accumulate(time) - time
    late = np.flatnonzero(behind > 0)
    if not late.size:
        return np.arange(len(time))
    runs = np.flatnonzero(late[_MOST_LATE_ROWS:] - late[:-_MOST_LATE_ROWS] == _MOST_LATE_ROWS)
    if runs.size or 5 * late.size > max(len(time), 5):
        row = late[runs[0] if runs.size else 0]
        raise notes.refusal(
            f"the time goes back by {behind[row]:g} s: split the file there or sort it, "
            "or give another --time, or --sample-time",
            lines[row],
        )
    far = behind > _GAP * usual_step(time)
    notes.drop(lines[far], "the time is far behind that of the row before")
    if moved := int(np.sum((behind > 0) & ~far)):
        notes.say(f"Sorted {counted(moved, 'row')} into order of time.")
    kept = np.flatnonzero(~far)
    return kept[np.argsort(time[kept], kind="stable")]


def _spread(time: Floats) -> Floats:
    """Each row lies in the tick that its time starts. The first and last ticks may be partial."""
    ticks, firsts, counts = np.unique(time, return_index=True, return_counts=True)
    lengths = np.minimum(np.append(np.diff(ticks), np.inf), usual_step(ticks))
    room = counts.copy()
    room[0] = counts[:2].max()
    room[-1] = counts[-2:].max()
    firsts[0] -= room[0] - counts[0]
    places = np.arange(len(time)) - np.repeat(firsts, counts)
    return np.asarray(time + places * np.repeat(lengths / room, counts))
