"""The dryer under control, against Geddes (2006) and closed-form answers."""

import numpy as np
import pytest

from loopside.control import Delay, ImcSettings, Model, PidSettings
from loopside.loops import Command, Mode, OutputSpec, Quality, Signal, TagType
from support.rig import FAST_IMC, Rig, loop, overshoot, settling_time

BOTH = {"imc": FAST_IMC, "pid": PidSettings(rule="simc-pi")}
BAD_PVS = {
    "bad": (50, Quality.BAD, Quality.BAD),
    "uncertain": (50, Quality.UNCERTAIN, Quality.UNCERTAIN),
    "nan": (np.nan, Quality.GOOD, Quality.BAD),
    "infinite": (np.inf, Quality.GOOD, Quality.BAD),
    "huge": (3e38, Quality.GOOD, Quality.OUT_OF_RANGE),
}
"""The value, the quality that it is read with, and the quality that it is judged to have."""


def both(case="", **more):
    """A loop for each of the two controllers, named after it and the case."""
    return [loop(each, name=f"{name} {case}".strip(), **more) for name, each in BOTH.items()]


def at_rest(*specs):
    rig = Rig(*specs)
    rig.run(5)
    return rig


def test_imc_gives_the_delayed_response_of_its_filter():
    rig = at_rest(loop())
    rig.setpoint(40)
    pv, _ = rig.run(40)
    since_arrival = np.maximum(np.arange(400) * 0.1 - 12, 0)
    assert pv == pytest.approx(40 - 5 * np.exp(-since_arrival / 1.5), abs=0.01)


def test_imc_does_not_overshoot_when_the_fan_doubles_in_mid_step():
    rig = at_rest(loop())
    rig.setpoint(55)
    rig.run(5)
    rig.plant.write("Fan", 100)
    pv, _ = rig.run(55)
    assert overshoot(pv, 35, 55) < 0.1
    assert settling_time(pv, 35, 55, 0.1) < 15
    assert rig.bank.view.delay[0] == pytest.approx(6)


@pytest.mark.parametrize("fan", [0, 10])
@pytest.mark.parametrize("stop", [4, 40, 400])
@pytest.mark.long
def test_imc_keeps_its_place_in_the_duct_while_the_fan_stands(fan, stop):
    rig = at_rest(loop())
    rig.setpoint(55)
    rig.run(1)
    rig.plant.write("Fan", fan)
    rig.run(stop)
    held = rig.applied[0]
    rig.plant.write("Fan", 50)
    pv, writes = rig.run(60)
    assert np.nanmax(writes) <= held
    assert overshoot(pv, 35, 55) < 100 * (20 + 6 * held - 55) / 20 + 1
    assert pv[-1] == pytest.approx(55, abs=0.1)


def test_a_proportional_controller_acts_on_the_error_that_it_finds():
    writes = Rig(loop(PidSettings(kc=0.1), setpoint=45)).run(5)[1]
    assert (writes[0], writes[-1]) == pytest.approx((2.5, 3.5))


def test_a_fixed_delay_oscillates_after_the_same_change():
    rig = at_rest(loop(model=Model.from_time_constants(6, [10], delay=Delay(12))))
    rig.setpoint(55)
    rig.run(5)
    rig.plant.write("Fan", 100)
    rig.run(200)
    assert np.ptp(rig.run(50)[0]) > 10


def test_a_ruled_pid_is_retuned_by_the_fan_without_a_bump():
    rig = at_rest(loop(PidSettings(rule="simc-pi")))
    rig.plant.write("Fan", 100)
    assert rig.run(30)[1] == pytest.approx(2.5)
    rig.setpoint(36)
    assert rig.scan() - 2.5 == pytest.approx(10 / (6 * (6 + 6)) * (1 + 0.05 / 10), rel=2e-3)


def test_a_loop_starts_from_the_output_that_it_finds():
    rig = Rig(*both(setpoint=55))
    rig.tag[:] = 7.25
    for name, (_, writes) in rig.run_each(1).items():
        assert writes[0] == 7.25, name
        assert np.abs(np.diff(writes)).max() < 1, name


def test_without_a_set_point_a_loop_stays_at_its_pv():
    for name, (_, writes) in Rig(*both()).run_each(20).items():
        assert writes == pytest.approx(2.5), name


def test_neither_our_range_and_rate_nor_a_limit_in_the_plc_with_a_readback_winds_anything_up():
    ours = both("at our limits", output=OutputSpec((0, 6.5), "u", rate=0.1))
    theirs = both("at the PLC's limit", output=OutputSpec((0, 24), "u", readback="applied"))
    rig = at_rest(*ours, *theirs)
    rig.plc_limits = ([-np.inf, -np.inf, 0, 0], [np.inf, np.inf, 4, 4])
    rig.setpoint(55)
    for spec in theirs:
        rig.bank.command(spec.name, Command(setpoint=60))
    trends = rig.run_each(250)
    for spec in ours:
        pv, writes = trends[spec.name]
        assert writes.max() <= 6.5, spec.name
        assert np.abs(np.diff(writes)).max() <= 0.01 + 1e-12, spec.name
        assert overshoot(pv, 35, 55) < 7, spec.name
        assert pv[-1] == pytest.approx(55, abs=0.05), spec.name
    rig.run(50)
    rig.setpoint(40)
    first = rig.scan_each()
    for spec in theirs:
        assert first[spec.name] < 4, spec.name


def test_a_bad_pv_holds_the_output():
    rig = at_rest(*(spec for case in BAD_PVS for spec in both(case, scan=0.5, setpoint=45)))
    values, read_as, judged_as = np.repeat(list(BAD_PVS.values()), len(BOTH), axis=0).T
    held = rig.by_name(rig.applied)
    rig.forced[Signal.PV] = values
    rig.qualities[Signal.PV] = read_as
    for name, (_, writes) in rig.run_each(5).items():
        assert np.isnan(writes).all(), name
    assert rig.by_name(rig.bank.view.output) == held
    assert rig.by_name(rig.bank.view.quality) == rig.by_name(judged_as)
    rig.forced = {}
    rig.qualities = {}
    for name, (pv, _) in rig.run_each(150).items():
        assert pv[-1] == pytest.approx(45, abs=0.05), name
        assert rig.announced("fault", name) == ["bad_pv", "none"], name


def test_a_fault_in_one_loop_does_not_touch_its_neighbour():
    pairs = at_rest(*both(setpoint=50), *both("faulty", setpoint=50))
    alone = at_rest(*both(setpoint=50))
    pairs.qualities[Signal.PV] = [Quality.GOOD, Quality.GOOD, Quality.BAD, Quality.BAD]
    beside_a_fault = pairs.run_each(30)
    for name, (_, writes) in alone.run_each(30).items():
        assert beside_a_fault[name].writes == pytest.approx(writes, rel=1e-12), name


def test_shadow_computes_and_never_writes():
    rig = Rig(loop(mode=Mode.SHADOW, setpoint=40))
    assert np.isnan(rig.run(10)[1]).all()
    assert rig.bank.view.output[0] > 2.5
    assert not rig.bank.view.engaged.any()


def test_a_gentle_controller_does_not_stall_on_a_whole_number_output():
    gentle = {"imc": ImcSettings(60), "pid": PidSettings(kc=0.01, ti=2)}
    more = {"scan": 0.5, "setpoint": 80, "output": OutputSpec((0, 24), "u", rate=0.2)}
    rig = Rig(*(loop(each, name=name, **more) for name, each in gentle.items()))
    rig.bank.set_output_types([TagType("Int16", -32768, 32767, whole=True)] * len(gentle))
    for name, (pv, writes) in rig.run_each(600).items():
        assert (writes == np.rint(writes)).all(), name
        assert pv[-200:].mean() == pytest.approx(80, abs=0.5), name


def test_rounding_to_a_float_never_leaves_the_range():
    rig = Rig(loop(setpoint=150, output=OutputSpec((0.1, 4.3), "u")))
    rig.bank.set_output_types([TagType("Float", -3e38, 3e38, whole=False)])
    top = rig.run(5)[1][-1]
    assert float(np.float32(top)) == top
    assert 4.3 - 1e-6 < top <= 4.3
