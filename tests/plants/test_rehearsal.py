"""A configuration's own models as a PLC, in simulated time, against closed-form answers."""

import math

import pytest
import yaml

import control
from loopside.cli.plant_setup import Settings, set_up, timetable
from loopside.errors import InputError


def loop(name="a", **more):
    return {
        "device": "plc",
        "scan": 0.1,
        "pv": {"node": f"ns=2;s={name}.pv", "range": [0, 200]},
        "output": {"node": f"ns=2;s={name}.out", "range": [0, 100]},
        "model": {"gain": 1, "lags": [4], "delay": 1},
    } | more


@pytest.fixture
def rehearse(tmp_path):
    def rehearse(device=(), noise=0, stiction=(0, 0), scale=None, **loops):
        plc = {"endpoint": "opc.tcp://127.0.0.1:1", "security": "none", **dict(device)}
        path = tmp_path / "loops.yaml"
        path.write_text(yaml.safe_dump({"version": 1, "devices": {"plc": plc}, "loops": loops}))
        return set_up(str(path), None, Settings(scale, noise, 0, *stiction), secured=False).plc

    return rehearse


def read(plc, at, name="a.PV"):
    plc.run_until(at)
    return plc.points[name].get()


def move(plc, name, by):
    plc.points[name].set(plc.points[name].get() + by)


@pytest.mark.parametrize(
    ("model", "num", "den"),
    [
        ({"gain": -2, "lags": [3, 1], "leads": [-1]}, [2, -2], [3, 4, 1]),
        ({"gain": 0.5, "integrating": 1, "lags": [2]}, [0.5], [2, 1, 0]),
        ({"gain": 1, "unstable": [4]}, [1], [4, -1]),
        ({"num": [1, 2], "den": [1, 0.4, 1, 0]}, [1, 2], [1, 0.4, 1, 0]),
        ({"A": [[0, 1], [-1, -0.5]], "B": [[0], [1]], "C": [[3, 0]]}, [3], [1, 0.5, 1]),
    ],
)
def test_every_form_of_model_rests_and_then_responds_as_python_control_says(
    rehearse, model, num, den
):
    keys = loop(model=model | {"delay": 1.5}, setpoint=80, fault={"action": "safe"})
    keys["output"]["safe"] = 0
    plc = rehearse({"time_scale": 2}, a=keys)
    assert read(plc, 10) == 80
    move(plc, "a.Output", 5)
    expected = control.step_response(control.tf(num, den), [0, 2.25, 4.5]).outputs[-1]
    assert read(plc, 13) - 80 == pytest.approx(5 * expected, rel=1e-4)


def test_it_rests_where_the_lowest_output_keeps_the_pv_in_range(rehearse):
    plc = rehearse(a=loop(setpoint=50, model={"gain": 6, "lags": [1]}))
    plc.points["a.Output"].set(0.0)
    assert 0 < read(plc, 100) < 10


def test_scaled_tags_hold_counts_and_saturate_but_milliamps_stay_floats(rehearse):
    keys = loop(model={"gain": 10, "lags": [1]})
    keys["pv"]["raw"] = [0, 27648]
    keys["output"]["raw"] = [20, 4]
    for signal in (keys["pv"], keys["output"]):
        signal["scaled"] = signal["range"]
    plc = rehearse(a=keys)
    assert [plc.points[name].served_as for name in ("a.PV", "a.Output")] == ["Int16", "Float"]
    assert read(plc, 1) == 13824
    move(plc, "a.Output", -0.16)  # 1 % more
    assert read(plc, 100) == round(110 / 200 * 27648)
    plc.points["a.Output"].set(4.0)
    assert read(plc, 200) == 32767


def test_the_delay_is_the_distance_travelled_at_the_speed_of_its_tag(rehearse):
    delay = {"distance": 12, "velocity": {"node": "ns=2;i=7", "range": [1, 4]}}
    plc = rehearse(a=loop(model={"gain": 1, "lags": [4], "delay": delay}))
    move(plc, "a.Output", 10)
    assert read(plc, 2, "a.Speed") == 2
    move(plc, "a.Speed", 2)
    assert read(plc, 3.9) == 100
    assert read(plc, 9) == pytest.approx(100 + 10 * (1 - math.exp(-6 / 4)), abs=0.01)


def test_the_measured_load_is_the_one_that_the_feedforward_cancels(rehearse):
    plc = rehearse(a=loop(feedforward={"node": "ns=2;s=Feed", "gain": 3, "range": [0, 10]}))
    move(plc, "a.Feedforward", 2)
    assert read(plc, 5) == pytest.approx(100 - 6 * (1 - math.exp(-1)), abs=1e-3)
    move(plc, "a.Output", 6)
    assert read(plc, 100) == pytest.approx(100)


def test_an_inner_pv_drives_the_outer_process(rehearse):
    outer = loop("b", setpoint=60, output={"range": [20, 40]}, model={"gain": 2, "lags": [1]})
    plc = rehearse(b=outer, a=loop(setpoint={"loop": "b"}))
    assert (read(plc, 5), read(plc, 5, "b.PV")) == (30, 60)
    move(plc, "a.Output", 4)
    assert (read(plc, 100), read(plc, 100, "b.PV")) == pytest.approx((34, 68))


def test_each_output_has_its_own_handshake_and_falls_back_to_rest(rehearse):
    loops = {name: loop(name) for name in "ab"}
    for name, keys in loops.items():
        keys["output"] |= {"permit": f"ns=2;s={name}.ok", "readback": f"ns=2;s={name}.is"}
    loops["b"]["output"]["heartbeat"] = "ns=2;s=b.beat"
    plc = rehearse({"heartbeat": "ns=2;s=beat"}, **loops)
    for count in range(1, 5):
        plc.run_until(count)
        for name, value in (("a.Output", 70.0), ("b.Output", 70.0), ("Heartbeat", count)):
            plc.points[name].set(value)
    names = ("a.Permit", "a.Applied", "b.Permit", "b.Applied")
    assert [read(plc, 6, name) for name in names] == [True, 70, False, 50]
    assert [read(plc, 8, name) for name in names] == [False, 50, False, 50]


def test_stiction_is_in_percent_of_the_range_and_noise_is_seeded(rehearse):
    plc = rehearse(stiction=(6, 2), a=loop(output={"node": "ns=2;s=out", "range": [0, 50]}))
    move(plc, "a.Output", 1.9)
    assert read(plc, 100) == 100
    move(plc, "a.Output", 1.1)
    assert read(plc, 200) == pytest.approx(102)
    first, second = (read(rehearse(noise=1, a=loop()), 1) for _ in range(2))
    assert first == second != 100


def test_what_cannot_be_rehearsed_is_named(rehearse):
    bare = loop()
    del bare["model"]
    with pytest.raises(InputError, match=r"loops.yaml:\d+: loops.a.model: is missing"):
        rehearse(a=bare)
    with pytest.raises(InputError, match="at most 10 for these scans"):
        rehearse(scale=11, a=loop())
    with pytest.raises(InputError, match="--slip must be from 0 to --stiction"):
        rehearse(stiction=(1, 2), a=loop())
    for flag in ("fire:1s:1s", "frozen:1s", "frozen:soon:1s", "frozen:-1:1"):
        with pytest.raises(InputError, match="--fault"):
            timetable([flag])
