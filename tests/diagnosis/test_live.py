"""The runtime's round of the loops."""

import threading
from dataclasses import astuple

import numpy as np
import pytest

from loopside.config import load_config
from loopside.diagnosis import Assessment, Finding, Known, Samples, assess
from loopside.history.spaced import SpacedReader
from loopside.runtime import assessor as module
from loopside.runtime.assessor import Assessor
from loopside.runtime.confirmed_findings import ConfirmedFindings
from loopside.runtime.devices import Devices
from loopside.runtime.history_assessor import HistoryAssessor
from support.pi_loop import pi_loop
from support.postgres import postgres
from support.processes import wait_for

STICKY = "<b>sticky"


class Events(list):
    event = list.append


@pytest.fixture
def live(configure, monkeypatch):
    """An assessor that has run for an hour, its devices and its events."""
    monkeypatch.setattr(module, "SHARE", 1.0)
    events = Events()
    devices = Devices(load_config(configure()), events)
    assessor = Assessor(devices, events)
    assessor._started -= 3600
    yield assessor, devices, events
    assessor.close()


def go_round(assessor, *rounds):
    for number in rounds:
        assessor.assess_due(1000.0 * number)


def test_a_finding_begins_and_ends_with_one_event_each_and_never_flickers():
    bad = Assessment(
        True, 30, False, findings=(Finding("oscillation", "It swings.", "Look.", 0.6),)
    )
    confirmed = ConfirmedFindings("a")
    good = Assessment(False, span=1)
    told = [confirmed.update(bad if each == "x" else good) for each in "x.x.xxx..x....x"]
    assert "".join("x" if shown.score else "." for shown, _ in told) == ".....xxxxxxx..."
    assert all(bool(shown.score) == bool(shown.oscillating) for shown, _ in told)
    changes = [(change.old, change.new, change.abnormal) for _, own in told for change in own]
    assert changes == [(None, "oscillation", True), ("oscillation", None, False)]


def test_a_sticky_loop_is_reported_once_and_a_calm_one_never(live, store):
    assessor, _, events = live
    store()
    go_round(assessor, 1, 1.001)  # the second is too soon to count
    assert not events
    go_round(assessor, 2, 3)
    assert [(e.loop, e.device, e.kind, e.new) for e in events] == [
        (STICKY, "plc", "finding", "stiction")
    ]
    assert assessor.assessments[STICKY].stiction is True
    assert assessor.assessments["calm"].score == 0
    assert assessor.assessments["calm"].harris > 0.8


def test_findings_stand_while_the_history_is_away_and_go_on_after(live, store, tmp_path):
    assessor, _, events = live
    go_round(assessor, 1)
    assert "cannot be read" in assessor.assessments[STICKY].notes[0]
    store()
    go_round(assessor, 2, 3)
    assert not assessor.assessments[STICKY].notes
    assessor.close()
    (tmp_path / "loopside.db").rename(tmp_path / "away.db")
    go_round(assessor, 4, 5, 6, 7)
    assert assessor.assessments[STICKY].stiction is True
    assert len(assessor.assessments[STICKY].notes) == len(events) == 1


def test_a_reload_forgets_a_removed_loop_and_judges_a_retuned_one_afresh(live, store, configure):
    assessor, devices, events = live
    store()
    go_round(assessor, 1, 2)
    devices.config = load_config(configure([STICKY], kc=0.3))
    go_round(assessor, 3, 4, 5)
    assert {name: each.span for name, each in assessor.assessments.items()} == {STICKY: 0}
    assert [event.old for event in events] == [None, "stiction"]


def test_the_thread_goes_round_and_ends_with_the_runtime(live, store, monkeypatch):
    monkeypatch.setattr(module, "SOONEST", 0.05)
    monkeypatch.setattr(module, "_STOP_WAIT", 60)
    store()
    with live[0] as assessor:
        wait_for(lambda: len(assessor.assessments) == 2, "both loops")
    assert "diagnosis" not in [thread.name for thread in threading.enumerate()]


def test_a_long_history_is_read_closely_and_widely_in_few_rows(configure):
    count = 12_000
    asked = []
    slow = pi_loop(count, load=20 * np.sin(2 * np.pi * np.arange(count) / 500))

    class Stored:
        def extent(self, *_):
            return 0, count - 1

        def spaced(self, _, start, step, count):
            asked.append((step, count))
            columns = [slow.time, slow.pv, slow.output, slow.setpoint, 4 + 0 * slow.pv, slow.pv]
            return np.column_stack(columns)[np.ceil(start + step * np.arange(count)).astype(int)]

    recall = HistoryAssessor(load_config(configure()).loops["calm"], 1, None, 1500)
    assert recall.assess(Stored(), 0, count)[0].period == pytest.approx(500, rel=0.03)
    assert asked == [(1, 125)] * 12 + [(3, 125)] * 12

    asked.clear()
    wide = recall.assess(Stored(), 0, count, pause=lambda: asked.append(None))[0]
    assert all(asked[n - 1] is None for n, query in enumerate(asked) if query)
    close = assess(Samples(*(x[-1500:] for x in astuple(slow)[:4])), Known(delay=4))
    assert (wide.span, wide.harris) == (3 * 1499, pytest.approx(close.harris))


def spaced_rows_are_the_stored_ones(url, store, trends):
    start = store(url, step=0.25, manual=20)
    with SpacedReader(url) as reader:
        assert reader.extent("calm", 0, start + 10.1) == pytest.approx(
            (start, start + 10), abs=1e-5
        )
        assert reader.extent("other", 0, start + 10) is None
        rows = reader.spaced("calm", start - 0.1, 2.5, 100)
    assert rows[:, 0] - start == pytest.approx(np.arange(90) * 2.5, abs=1e-5)
    assert rows[:, 1].tolist() == trends[0].pv[::10].tolist()
    assert rows[:3, 5].tolist() == [0, 0, 1]


def test_sqlite_gives_spaced_rows(tmp_path, store, trends):
    spaced_rows_are_the_stored_ones(f"sqlite:///{tmp_path / 'a.db'}", store, trends)


def test_postgresql_gives_spaced_rows(store, trends):
    with postgres() as server:
        spaced_rows_are_the_stored_ones(server.new_database(), store, trends)
