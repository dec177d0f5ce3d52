"""Set points, cascades, feedforward, scaling and the PV's filter."""

from dataclasses import replace

import numpy as np
import pytest

from loopside.control import Delay, Model, PidSettings
from loopside.errors import InputError
from loopside.loops import (
    CheckSpec,
    Command,
    Fault,
    FeedforwardSpec,
    Mode,
    OutputSpec,
    PvSpec,
    Quality,
    Scale,
    Signal,
    State,
    TagType,
    settings_of,
)
from loopside.runtime.reloading import changes_made
from loopside.standby.following import follow
from loopside.standby.lease import OwnerState
from loopside.standby.shared_copy import SharedCopy
from support.oven import HANDSHAKE, OUTPUT, PI, Oven, largest_move, oven_loop, oven_loops


def test_a_ramp_starts_from_the_pv_and_moves_at_its_rate():
    oven = Oven(oven_loop(setpoint=43, setpoint_ramp=2))
    seen = [(oven.scan(), oven.bank.view.setpoint[0])[1] for _ in range(6)]
    assert seen == pytest.approx([40, 41, 42, 43, 43, 43])


def test_a_set_point_from_a_tag_is_limited_and_keeps_its_last_good_value():
    oven = Oven(oven_loop(setpoint_node="wanted", setpoint_range=(20, 55)))
    assert np.isnan(oven.run(3)[1]).all()
    assert oven.bank.view.fault[0] == Fault.NO_SETPOINT
    oven.forced[Signal.SETPOINT] = 70
    oven.run(3)
    oven.qualities[Signal.SETPOINT] = Quality.BAD
    assert oven.run(400)[0][-1] == pytest.approx(55, abs=0.01)
    assert oven.announced("alarm") == [
        "bad_setpoint",
        None,
        "setpoint_limited",
        None,
        "bad_setpoint",
    ]


def test_a_loop_with_no_set_point_goes_to_auto_where_it_is():
    oven = Oven(oven_loop(mode=Mode.MANUAL))
    oven.run(1)
    oven.set(output=60)
    oven.pass_time(1000)
    oven.set(mode=Mode.AUTO)
    assert oven.run(60)[1] == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize(
    ("more", "command", "cure"),
    [
        ({}, {"setpoint": 56, "mode": Mode.MANUAL}, "Give 20 to 55"),
        ({}, {"setpoint": np.nan}, "finite"),
        ({}, {"output": 50}, "only a loop in manual"),
        ({}, {"output": 101, "mode": Mode.MANUAL}, "Give 0 to 100"),
        ({"output": HANDSHAKE}, {"output": 50, "mode": Mode.MANUAL}, "withholds its permit"),
        ({"setpoint_node": "wanted"}, {"setpoint": 50}, "comes from the tag wanted"),
    ],
)
def test_a_bad_command_changes_nothing(more, command, cure):
    oven = Oven(oven_loop(setpoint_range=(20, 55), **more))
    oven.permit = False
    oven.run(1)
    with pytest.raises(InputError, match=cure):
        oven.set(**command)
    assert (oven.bank.view.mode[0], oven.bank.view.chosen[0]) == (Mode.AUTO, False)


def test_a_command_is_recorded_with_its_old_and_new_values():
    oven = Oven(oven_loop(setpoint=40))
    oven.run(1)
    changes = oven.bank.command("oven", Command(45, Mode.MANUAL, 12.5))
    assert [(change.kind, change.old, change.new) for change in changes] == [
        ("mode", "auto", "manual"),
        ("setpoint", "40", "45"),
        ("output", "40", "12.5"),
    ]


def test_an_edit_of_the_configuration_wins_over_an_operator_and_nothing_else_does():
    oven = Oven(oven_loop(setpoint=40))
    oven.set(setpoint=45, mode=Mode.MANUAL)
    oven.reload(oven_loop(PidSettings(1, 20), setpoint=40))
    assert (oven.bank.view.mode[0], oven.bank.view.target[0]) == (Mode.MANUAL, 45)
    oven.reload(oven_loop(setpoint=42, mode=Mode.SHADOW))
    assert (oven.bank.view.mode[0], oven.bank.view.target[0]) == (Mode.SHADOW, 42)
    oven.set(mode=Mode.AUTO)
    oven.reload(oven_loop(setpoint=42, mode=Mode.SHADOW, output=replace(OUTPUT, node="another")))
    assert oven.bank.view.mode[0] == Mode.SHADOW


def test_an_exact_feedforward_hides_a_load_from_the_pv(controllers):
    oven = Oven(*oven_loops(controllers, feedforward=FeedforwardSpec("load", gain=-0.5, delay=2)))
    oven.forced[Signal.FEEDFORWARD] = 100
    oven.run(5)
    oven.forced[Signal.FEEDFORWARD] = 120
    oven.run(2.5)
    oven.plant.load = 10
    for name, (pv, writes) in oven.run_each(100).items():
        assert pv == pytest.approx(40, abs=1e-6), name
        assert writes[-1] == pytest.approx(30), name


def test_feedforwards_lead_and_lag_follow_their_step_response():
    oven = Oven(oven_loop(feedforward=FeedforwardSpec("load", gain=2, lead=12, lag=4)))
    oven.forced |= {Signal.FEEDFORWARD: 0, Signal.PV: 40}
    oven.run(5)
    oven.forced[Signal.FEEDFORWARD] = 1
    since = 0.25 + 0.5 * np.arange(40)  # the step lies somewhere within the scan before
    assert oven.run(20)[1] == pytest.approx(42 + 4 * np.exp(-since / 4), abs=0.01)


@pytest.mark.parametrize("raw", [(0, 27648), (27648, 5530)])
def test_raw_counts_are_scaled_both_ways(raw):
    scale = Scale.between(raw, (0, 100))
    output = OutputSpec((0, 80), "u", scale=scale)
    pv = PvSpec("pv", (0, 100), scale=scale)
    oven = Oven(oven_loop(output=output, pv=pv, setpoint=100, checks=CheckSpec(frozen_pv=np.inf)))
    oven.bank.set_output_types([TagType("Int16", -32768, 32767, whole=True)])
    oven.forced[Signal.PV] = oven.tag[:] = round(scale.counts(25))
    writes = oven.run(60)[1]
    assert oven.bank.view.pv[0] == pytest.approx(25, abs=0.01)
    assert writes[0] == round(scale.counts(25))
    assert writes[-1] == int(writes[-1]) == pytest.approx(scale.counts(80), abs=1)
    assert 79.99 < oven.bank.view.output[0] <= 80


def test_the_pvs_filter_is_a_first_order_lag_that_only_the_controller_sees():
    oven = Oven(oven_loop(PidSettings(kc=1), pv=PvSpec("pv", filter=4)))
    oven.run(1)
    oven.forced[Signal.PV] = 50
    error = oven.run(4)[1][-1] - 40
    assert 40 - error == pytest.approx(50 - 10 / np.e)
    assert oven.bank.view.pv[0] == 50


class Cascade(Oven):
    """The oven is the inner loop. The outer PV follows it with a lag of two minutes."""

    def __init__(self, controller, inner_range=(0, 100)):
        inner = oven_loop(PI, output=replace(OUTPUT, range=inner_range), outer="product")
        slow = Model(1, (120,), delay=Delay(15))
        outer = oven_loop(
            controller, slow, OutputSpec((0, 150), inner="oven"), "product", PvSpec("product")
        )
        super().__init__(inner, outer)
        self.product = 40.0

    def _readings(self):
        self.product += (self.pv[0] - self.product) * 0.5 / 120
        readings = super()._readings()
        readings.values[Signal.PV, 1] = self.product
        return readings


@pytest.fixture
def slower(controller):
    more = {"crossover": 0.01} if hasattr(controller, "crossover") else {"lambda_": 50}
    return replace(controller, **more)


@pytest.mark.long
def test_a_limited_inner_loop_does_not_wind_the_outer_one_up(slower):
    oven = Cascade(slower, inner_range=(0, 60))
    oven.run(5)
    oven.bank.command("product", Command(setpoint=70))
    oven.run(1200)
    assert oven.applied[0] == 60
    assert oven.bank.view.output[1] < 110
    oven.bank.command("product", Command(setpoint=50))
    assert oven.run(30)[1][-1] < 58
    oven.run(1200)
    assert oven.product == pytest.approx(50, abs=0.1)


@pytest.mark.long
def test_the_outer_loop_tracks_an_inner_one_in_manual_and_both_return_without_a_bump(slower):
    oven = Cascade(slower)
    oven.run(5)
    oven.set(mode=Mode.MANUAL, output=30)
    oven.run(600)
    assert (oven.bank.view.state[1], oven.bank.view.output[1]) == (
        State.TRACKING,
        pytest.approx(30),
    )
    oven.set(mode=Mode.AUTO)
    assert largest_move(30, oven.run(1200)[1]) < 0.5
    assert oven.product == pytest.approx(40, abs=0.1)


def test_a_reload_into_auto_takes_the_present_pv_as_its_set_point():
    oven = Oven(oven_loop(mode=Mode.SHADOW))
    oven.run(1)
    oven.tag[:] = 10
    oven.run(400)
    oven.reload(oven_loop(mode=Mode.AUTO))
    assert oven.run(30)[1] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [{"pv": PvSpec("spare")}, {"pv": PvSpec("pv", scale=Scale(1.8, 32))}, {"setpoint_node": "x"}],
)
def test_manual_outlasts_a_change_of_the_measurement_and_the_set_point_does_not(change):
    oven = Oven(oven_loop())
    oven.set(mode=Mode.MANUAL, setpoint=98)
    oven.reload(oven_loop(**change))
    assert oven.bank.view.mode[0] == Mode.MANUAL
    assert np.isnan(oven.bank.view.target[0])


@pytest.mark.parametrize(
    ("owners_file", "standbys_file", "taken_over_in"),
    [(Mode.SHADOW, Mode.AUTO, Mode.MANUAL), (Mode.AUTO, Mode.SHADOW, Mode.SHADOW)],
)
def test_a_standby_whose_file_differs_overrules_no_operator_towards_auto(
    owners_file, standbys_file, taken_over_in
):
    owner = Oven(oven_loop(mode=owners_file, setpoint=55))
    standby = Oven(oven_loop(mode=standbys_file, setpoint=50))
    owner.set(mode=Mode.MANUAL, setpoint=60)
    shared = SharedCopy(version=1, loops=settings_of(owner.bank.view))
    follow([standby.bank], OwnerState("owner", shared), {})
    assert (standby.bank.view.mode[0], standby.bank.view.target[0]) == (taken_over_in, 60)


def test_a_reload_records_the_operators_values_that_it_overrules():
    oven = Oven(oven_loop(setpoint=55))
    oven.set(mode=Mode.MANUAL, setpoint=60)
    before = settings_of(oven.bank.view)
    oven.reload(oven_loop(mode=Mode.SHADOW, setpoint=50))
    changes = changes_made({"oven": ("old", "new")}, before, settings_of(oven.bank.view))
    assert [(each.old, each.new) for each in changes][1:] == [("manual", "shadow"), ("60", "50")]
