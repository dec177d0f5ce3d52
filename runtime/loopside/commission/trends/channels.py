"""One signal on its own times, and several of them joined as a trend."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import reduce

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.commission.trends.notes import Notes, quoted
from loopside.commission.trends.numbers import NumberReader, Numbers, is_number
from loopside.commission.trends.order import EPOCH, note_gaps
from loopside.commission.trends.stamps import Clock
from loopside.commission.trends.trend import Trend
from loopside.loops import Mode

_PLACEHOLDERS = (-999.25, -9999.0, -99999.0, -999999.0, -32768.0)
_HUGE = "1e30 or more in size, which is a logger's mark for no value or a run that diverged"
_BAD = re.compile(r"bad|uncertain|stale|disconnected|out.?of.?range|invalid|questionable|[deus]$")


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    time: Floats
    """Strictly rising, on the scale of `clock`."""
    values: Floats
    """NaN from a bad value until the next good one."""
    clock: Clock


def read_signal(
    role: str, name: str, cells: list[str], lines: Ints, numbers: NumberReader, notes: Notes
) -> Numbers:
    if role == "mode":
        words = {str(mode): str(mode.value) for mode in Mode}
        cells = [words.get(cell.strip().lower(), cell) for cell in cells]
    values, unit = numbers.read(cells, lines)
    bad = np.isnan(values)
    if bad.all() and cells:
        row = next((row for row, cell in enumerate(cells) if cell.strip()), 0)
        if is_number(cells[row]):
            message = f"{name} holds only numbers such as {quoted(cells[row])}, {_HUGE}"
            raise notes.refusal(f"{message}: check what wrote the file", lines[row])
        found = f"text such as {quoted(cells[row])}" if cells[row].strip() else "blanks"
        raise notes.refusal(
            f"{name} holds no numbers, only {found}: choose another for --{role}",
            lines[row],
        )
    marked = np.isin(values, _PLACEHOLDERS)
    rest = values[~bad & ~marked]
    if marked.any() and rest.size and rest.min() > values[marked].max() / 2:
        notes.drop(lines[marked], f"{name} is {values[marked][0]:g}, which stands for no value")
    else:
        marked[:] = False
    huge = bad.copy()
    huge[bad] = [is_number(cells[row]) for row in np.flatnonzero(bad)]
    notes.drop(lines[huge], f"{name} is {_HUGE}")
    if (unread := bad & ~huge).any():
        example = next((text for row in np.flatnonzero(unread) if (text := cells[row].strip())), "")
        reason = f"is not a number, as in {quoted(example)}" if example else "is blank"
        notes.drop(lines[unread], f"{name} {reason}")
    return Numbers(np.where(bad | marked, np.nan, values), unit)


def bad_quality(heading: str, cells: list[str]) -> Mask:
    """By words, by WinCC's validity of 1, or by OPC's good codes if the column has any."""
    words = {cell: cell.strip().lower() for cell in set(cells)}
    good_codes = {str(code) for code in range(192, 220)}
    if heading == "validity":
        bad = {cell for cell, word in words.items() if word not in ("1", "true", "good", "valid")}
    elif heading == "quality" and good_codes & set(words.values()):
        bad = {cell for cell, word in words.items() if word not in good_codes}
    else:
        bad = {cell for cell, word in words.items() if _BAD.match(word)}
    return np.array([cell in bad for cell in cells], bool)


def join(channels: Mapping[str, Channel], notes: Notes) -> Trend:
    """A row for each time at which any channel was sampled and all have a good value."""
    first = next(iter(channels.values()))
    if all(np.array_equal(channel.time, first.time) for channel in channels.values()):
        time = first.time
        values = {role: channel.values for role, channel in channels.items()}
    else:
        notes.say("The signals have their own times: each holds its value until its next one.")
        time = reduce(np.union1d, (channel.time for channel in channels.values()))
        values = {role: _held(channel, time, notes) for role, channel in channels.items()}
    good = np.all([np.isfinite(signal) for signal in values.values()], axis=0)
    time = time[good]
    clock = first.clock
    start = None
    if time.size:
        if clock.dated and abs(time[0]) < 4e10:
            moment = EPOCH + timedelta(seconds=clock.origin) + timedelta(seconds=time[0])
            start = moment.astimezone(clock.zone) if clock.zone else moment.replace(tzinfo=None)
        # A float resolves a date to a fraction of a microsecond: the rest is noise.
        time = np.round(time - time[0], 6 if clock.dated else 9)
    distinct = np.diff(time, append=np.inf) > 0
    if distinct.sum() < 2:
        why = "".join(f" {sentence}" for sentence in notes.drops())
        raise notes.refusal(f"fewer than two rows have a time and every value.{why}")
    note_gaps(time[distinct], notes)
    return Trend(
        time[distinct],
        start,
        {role: signal[good][distinct] for role, signal in values.items()},
        {role: channel.name for role, channel in channels.items()},
        {role: channel.unit for role, channel in channels.items()},
        notes.sentences(),
    )


def _held(channel: Channel, time: Floats, notes: Notes) -> Floats:
    if channel.time.size:
        span = time[-1] - time[0]
        if (wait := channel.time[0] - time[0]) > 0:
            notes.say(f"The first {wait:g} s are left out, as {channel.name} has no value yet.")
        if (rest := time[-1] - channel.time[-1]) > span / 10:
            notes.say(f"{channel.name} has no new value in the last {rest:g} s.")
    return np.append(np.nan, channel.values)[np.searchsorted(channel.time, time, "right")]
