"""The dryer under control, against Geddes (2006) and closed-form answers."""

import numpy as np
import pytest

from loopside.control import Delay, Model, PidSettings
from loopside.loops import Mode, OutputSpec, Quality, Signal, TagType
from support.rig import FAST_IMC, Rig, loop, overshoot, settling_time

both = pytest.mark.parametrize("settings", [FAST_IMC, PidSettings(rule="simc-pi")], ids=repr)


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


@both
def test_a_loop_starts_from_the_output_that_it_finds(settings):
    rig = Rig(loop(settings, setpoint=55))
    rig.tag[:] = 7.25
    _, writes = rig.run(1)
    assert writes[0] == 7.25
    assert np.abs(np.diff(writes)).max() < 1


@both
def test_without_a_set_point_a_loop_stays_at_its_pv(settings):
    assert Rig(loop(settings)).run(20)[1] == pytest.approx(2.5)


@both
def test_range_and_rate_hold_and_nothing_winds_up(settings):
    rig = at_rest(loop(settings, output=OutputSpec((0, 6.5), "u", rate=0.1)))
    rig.setpoint(55)
    pv, writes = rig.run(250)
    assert writes.max() <= 6.5
    assert np.abs(np.diff(writes)).max() <= 0.01 + 1e-12
    assert overshoot(pv, 35, 55) < 7
    assert pv[-1] == pytest.approx(55, abs=0.05)


@both
def test_a_limit_in_the_plc_winds_nothing_up_when_there_is_a_readback(settings):
    rig = at_rest(loop(settings, output=OutputSpec((0, 24), "u", readback="applied")))
    rig.plc_limits = (0, 4)
    rig.setpoint(60)
    rig.run(300)
    rig.setpoint(40)
    assert rig.scan() < 4


@both
@pytest.mark.parametrize(
    ("value", "read_as", "judged_as"),
    [
        (50, Quality.BAD, Quality.BAD),
        (50, Quality.UNCERTAIN, Quality.UNCERTAIN),
        (np.nan, Quality.GOOD, Quality.BAD),
        (np.inf, Quality.GOOD, Quality.BAD),
        (3e38, Quality.GOOD, Quality.OUT_OF_RANGE),
    ],
)
def test_a_bad_pv_holds_the_output(settings, value, read_as, judged_as):
    rig = at_rest(loop(settings, scan=0.5, setpoint=45))
    held = rig.applied[0]
    rig.forced[Signal.PV] = value
    rig.qualities[Signal.PV] = read_as
    assert np.isnan(rig.run(5)[1]).all()
    assert rig.bank.view.output[0] == held
    assert rig.bank.view.quality[0] == judged_as
    rig.forced = {}
    rig.qualities = {}
    assert rig.run(150)[0][-1] == pytest.approx(45, abs=0.05)
    assert rig.announced("fault") == ["bad_pv", "none"]


@both
def test_a_fault_in_one_loop_does_not_touch_its_neighbour(settings):
    pair = at_rest(loop(settings, setpoint=50), loop(settings, name="other", setpoint=50))
    alone = at_rest(loop(settings, setpoint=50))
    pair.qualities[Signal.PV] = [Quality.GOOD, Quality.BAD]
    assert pair.run(30)[1] == pytest.approx(alone.run(30)[1], rel=1e-12)


def test_shadow_computes_and_never_writes():
    rig = Rig(loop(mode=Mode.SHADOW, setpoint=40))
    assert np.isnan(rig.run(10)[1]).all()
    assert rig.bank.view.output[0] > 2.5
    assert not rig.bank.view.engaged.any()


@pytest.mark.parametrize("settings", [type(FAST_IMC)(60), PidSettings(kc=0.01, ti=2)], ids=repr)
def test_a_gentle_controller_does_not_stall_on_a_whole_number_output(settings):
    rig = Rig(loop(settings, scan=0.5, setpoint=80, output=OutputSpec((0, 24), "u", rate=0.2)))
    rig.bank.set_output_types([TagType("Int16", -32768, 32767, whole=True)])
    pv, writes = rig.run(600)
    assert (writes == np.rint(writes)).all()
    assert pv[-200:].mean() == pytest.approx(80, abs=0.5)


def test_rounding_to_a_float_never_leaves_the_range():
    rig = Rig(loop(setpoint=150, output=OutputSpec((0.1, 4.3), "u")))
    rig.bank.set_output_types([TagType("Float", -3e38, 3e38, whole=False)])
    top = rig.run(5)[1][-1]
    assert float(np.float32(top)) == top
    assert 4.3 - 1e-6 < top <= 4.3
