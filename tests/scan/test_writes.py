"""A Good answer does not prove a write."""

import numpy as np
import pytest

from loopside.control import ImcSettings
from loopside.loops import Alarm, CheckSpec, Command
from loopside.scan.link import GOOD_CLAMPED
from support.fake_plc import FakePlc, play, scanner_on
from support.oven import oven_loop

GOOD_LOCAL_OVERRIDE = 0x0096_0000


class LimitingPlc(FakePlc):
    """Its tag `u` takes no more than `limit`, and a write of more is answered with `status`."""

    def __init__(self, status):
        super().__init__({"pv": 40, "u": 40})
        self.status = status
        self.limit = 42

    async def bind(self, nodes, known=None):
        tags = await super().bind(nodes, known)
        write = tags.write

        async def limited(values, allowed=None):
            statuses = await write(values)
            if self.values["u"] > self.limit:
                self.values["u"] = self.limit
                statuses[nodes.index("u")] = self.status
            return statuses

        tags.write = limited
        return tags


@pytest.mark.parametrize(
    ("status", "scans"), [(GOOD_CLAMPED, 1), (GOOD_LOCAL_OVERRIDE, 1), (0, 10)]
)
def test_a_limited_write_is_followed_recorded_and_announced_until_it_ends(status, scans):
    plc = LimitingPlc(status)
    scanner, tape = scanner_on(plc, oven_loop(model=None, setpoint=40))
    seen = []
    play(
        scanner,
        70,
        (1.1, lambda: plc.values.update(pv=35)),
        (60.1, lambda: seen.append(scanner.groups[0].view.alarms[0, Alarm.OVERRIDDEN])),
        (60.2, lambda: plc.values.update(pv=45)),
    )
    applied = np.array([scan.applied[0] for scan in tape.scans])
    assert (applied > 42).sum() <= scans - 1
    assert seen == [True]
    assert [event.new for event in tape.events if event.kind == "alarm"] == ["overridden", None]
    assert next(value for time, value in plc.written("u") if time > 60.2) < 42


def test_a_tag_that_shows_writes_late_changes_nothing():
    runs = []
    for late in (0, 6):
        plc = FakePlc({"pv": 39, "u": 40})
        scanner, tape = scanner_on(plc, oven_loop(model=None, setpoint=40))
        plc.values = _Cache(plc.values, late)
        play(scanner, 30)
        runs.append(plc.written("u"))
        assert not [event for event in tape.events if event.abnormal]
    assert runs[0] == runs[1]


class _Cache(dict):
    """Shows each write only after `late` more."""

    def __init__(self, values, late):
        super().__init__(values)
        self._waiting = [{}] * late

    def update(self, values):
        self._waiting.append(values)
        super().update(self._waiting.pop(0))


def test_a_gentle_controller_does_not_stall_behind_a_plc_that_rounds():
    plc = FakePlc({"pv": 40, "u": 40})
    plc.values = _Rounding(plc.values)
    spec = oven_loop(ImcSettings(600), checks=CheckSpec(frozen_pv=np.inf))
    scanner, tape = scanner_on(plc, spec)
    bank = scanner.groups[0].bank
    play(scanner, 100, (1.1, lambda: bank.command("oven", Command(setpoint=45))))
    assert plc.values["u"] == 41
    assert not [event for event in tape.events if event.abnormal]


class _Rounding(dict):
    def update(self, values):
        super().update({node: round(value) for node, value in values.items()})
