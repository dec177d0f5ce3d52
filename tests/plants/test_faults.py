"""Injected faults, in simulated time."""

import pytest

from loopside_plants import Dryer
from loopside_plants.faults import Fault, FaultKind, FaultyPlc
from loopside_plants.wiring import plant_plc


def faulty(*timetable):
    return FaultyPlc(plant_plc(Dryer(), 10, 0), timetable, 0)


def control(plc, start, end, heater):
    for tenth in range(10 * start + 1, 10 * end + 1):
        plc.cycle(tenth / 10)
        plc.points["Heater"].set(heater)
        plc.points["Heartbeat"].set(tenth)


def values(plc, *names):
    return [plc.points[name].get() for name in names]


@pytest.mark.parametrize("kind", FaultKind)
def test_a_timetable_starts_and_ends_faults_and_a_short_one_does_not_end_a_long_one(kind):
    plc = faulty(Fault(kind, 9, 2), Fault(kind, 2, 5), Fault(kind, 3, 1))
    left = []
    for now in (1, 2, 5, 8, 10, 11):
        plc.run_until(now)
        left.append(plc.left(kind))
    assert left == [0, 5, 2, 0, 1, 0]


def test_a_frozen_program_shows_old_values_and_accepts_writes_while_its_outputs_fall_back():
    plc = faulty(Fault(FaultKind.FROZEN, 3, 30))
    shown = ("AirTemperature", "Alive", "Heater.Applied")
    control(plc, 0, 3, heater=10.0)
    before = values(plc, *shown)
    assert before[0] > 50
    control(plc, 3, 32, heater=20.0)
    assert values(plc, *shown, "Heater") == [*before, 20]
    plc.cycle(33.1)
    temperature, alive, applied = values(plc, *shown)
    assert (temperature, alive, applied) == (pytest.approx(35), before[1] + 1, 2.5)


def test_a_switch_starts_and_ends_its_fault_and_refuses_nonsense():
    plc = faulty()
    switch = {point.name: point for point in plc.switches}["Fault.BadQuality"]
    switch.set(5.0)
    plc.run_until(2)
    assert switch.get() == plc.left(FaultKind.BAD_QUALITY) == 3
    with pytest.raises(ValueError, match="out of range"):
        switch.set(float("nan"))
    switch.set(0.0)
    assert not plc.left(FaultKind.BAD_QUALITY)


def test_a_stuck_sensor_hides_the_process_and_nothing_else():
    plc = faulty(Fault(FaultKind.STUCK_SENSOR, 0, 10))
    control(plc, 0, 9, heater=10.0)
    assert values(plc, "AirTemperature", "Heater.Applied") == [35, 10]
    control(plc, 9, 11, heater=10.0)
    assert values(plc, "AirTemperature") == [pytest.approx(80, abs=0.1)]
