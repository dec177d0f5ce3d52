"""Cascades and reloads across devices, in simulated time."""

import asyncio
import copy
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from loopside.config import Device, load_config
from loopside.control import controller_for
from loopside.errors import InputError
from loopside.loops import Command, Fault, LoopBank, Mode, Quality, Readings, State
from loopside.monitor.health import failing_workers
from loopside.runtime.devices import Devices
from loopside.steptest import Request
from support.fake_plc import FakePlc, Tape, in_simulated_time, now

CONTROLLERS = [
    {"type": "imc", "lambda": 10},
    {"type": "pid", "kc": 2, "ti": 30},
    {"type": "fof", "crossover": 0.04, "alpha": 0.1},
    {"type": "smc", "lambda": 10},
]
each_controller = pytest.mark.parametrize("controller", CONTROLLERS, ids=lambda c: c["type"])
ONE, TWO = "opc.tcp://127.0.0.1:1", "opc.tcp://127.0.0.1:2"


def node(tag):
    return f"ns=2;s={tag}"


class Plc(FakePlc):
    """Its Writes take time, and it knows which binding sent each."""

    def __init__(self):
        tags = [f"{name}.{tag}" for name in "abcd" for tag in ("pv", "u")]
        super().__init__(dict.fromkeys(map(node, [*tags, "beat"]), 40))
        self.write_time = 0.0
        self.senders = []

    async def open(self):
        await asyncio.sleep(0.2)
        return await super().open()

    async def bind(self, nodes, known=None):
        tags = await super().bind(nodes, known)
        write = tags.write

        async def late(values, allowed):
            await asyncio.sleep(self.write_time)
            statuses = await write(values)
            self.senders.append(tags)
            return statuses

        tags.write = late
        return tags

    def trend(self, tag):
        return np.array(self.written(node(tag)))

    def turns(self, tag):
        """The bindings that wrote a tag, once for each time that they took it."""
        sent = zip(self.senders, self.writes, strict=True)
        return [who for who, _ in itertools.groupby(w for w, (_, v) in sent if node(tag) in v)]


def loop(tags, controller=CONTROLLERS[1], **more):
    return {
        "device": "one",
        "scan": 0.5,
        "mode": "auto",
        "setpoint": 41,
        "pv": {"node": node(f"{tags}.pv"), "range": [0, 200]},
        "output": {"node": node(f"{tags}.u"), "range": [0, 100], "safe": 0},
        "model": {"gain": 1, "lags": [30], "delay": 4},
        "controller": controller,
        "stop": "safe",
    } | more


class Site:
    """The devices `one` and `twin` are the same PLC."""

    def __init__(self, path):
        self.path = path

    def load(self, loops, **one):
        devices = {"one": {"endpoint": ONE, "heartbeat": node("beat")} | one}
        devices |= {"twin": {"endpoint": ONE}, "two": {"endpoint": TWO}}
        devices = {name: keys | {"security": "none"} for name, keys in devices.items()}
        self.path.write_text(yaml.safe_dump({"version": 1, "devices": devices, "loops": loops}))
        return load_config(self.path)

    def prepare(self, loops):
        self.plcs = {ONE: Plc(), TWO: Plc()}
        self.tape = Tape()
        self.plc = self.plcs[ONE]
        self.devices = Devices(self.load(loops), self.tape)

    def play(self, until, *script):
        """Each step of the script is (seconds, a configuration to reload or a function)."""

        async def step(seconds, action):
            await asyncio.sleep(seconds)
            await self.devices.reconfigure(action) if not callable(action) else action()

        async def scenario():
            steps = [step(*each) for each in [*script, (until, self.devices.stop)]]
            self.results = await asyncio.gather(
                *steps, self.devices.run(None), return_exceptions=True
            )
            self.ended = now()

        in_simulated_time(scenario())
        for result in self.results:
            if result and not isinstance(result, InputError):
                raise result
        assert [plc.sessions for plc in self.plcs.values()] == [0, 0]

    def before(self, seconds, tag):
        trend = self.plc.trend(tag)
        return trend[trend[:, 0] < seconds]


@pytest.fixture
def site(tmp_path, monkeypatch):
    async def slow_thread(job, *arguments, **options):
        await asyncio.sleep(0.7)
        return job(*arguments, **options)

    site = Site(tmp_path / "site.yaml")
    monkeypatch.setattr(asyncio, "to_thread", slow_thread)
    monkeypatch.setattr(Device, "link", lambda device: site.plcs[device.endpoint])
    return site


CHANGES = {
    "retune": lambda b: {"b": b | {"controller": {"type": "pid", "kc": 5, "ti": 30}}},
    "add": lambda b: {"b": b, "c": loop("c")},
    "rename": lambda b: {"renamed": b},
    "slower": lambda b: {"b": b | {"scan": 1}},
    "faster leader": lambda b: {"b": b | {"scan": 0.25}},
    "other device": lambda b: {"b": b | {"device": "twin"}},
    "rename and move": lambda b: {"renamed": b | {"scan": 0.25}},
}


@each_controller
@pytest.mark.parametrize("change", CHANGES)
def test_a_reload_bumps_no_output_and_leaves_other_loops_exactly_alone(site, controller, change):
    loops = {"a": loop("a", controller), "b": loop("b", controller)}
    site.prepare(loops)
    site.play(10)
    calm = site.before(10, "a.u")
    usual = np.abs(np.diff(site.before(10, "b.u")[:, 1])).max()
    site.prepare(loops)
    site.play(10, (3, site.load({"a": loops["a"]} | CHANGES[change](loops["b"]))))
    assert site.before(10, "a.u").tolist() == calm.tolist()
    time, output = site.before(10, "b.u").T
    assert time[-1] > 8.9
    assert np.abs(np.diff(output)).max() <= 3 * usual
    assert len(site.plc.turns("b.u")) <= 3
    assert np.diff(site.before(10, "beat")[:, 0]).max() <= 0.5 + 1e-9
    assert site.plc.values[node("b.u")] == 0


@pytest.mark.parametrize("elsewhere", [{"scan": 0.25}, {"device": "twin"}])
def test_loops_that_exchange_outputs_never_write_one_together(site, elsewhere):
    site.prepare({"a": loop("a"), "b": loop("b", **elsewhere)})
    site.play(10, (3, site.load({"a": loop("b"), "b": loop("a", **elsewhere)})))
    assert [len(site.plc.turns(tag)) for tag in ("a.u", "b.u")] == [2, 2]


def test_a_write_under_way_lands_before_another_device_takes_the_output(site):
    site.prepare({"a": loop("a", scan=2), "b": loop("b", scan=2, setpoint=45)})
    site.plc.write_time = 1.5
    moved = {"a": loop("a", scan=2), "b": loop("b", scan=2, setpoint=45, device="twin")}
    site.play(15, (6.1, site.load(moved)))  # it first listens for 2.5 s
    first_of_new = site.plc.senders.index(site.plc.turns("b.u")[-1])
    taken = [
        values[node("b.u")]
        for _, values in site.plc.writes[: first_of_new + 1]
        if node("b.u") in values
    ]
    assert taken[-1] == taken[-2] != taken[-3]


def test_a_device_with_new_keys_need_not_listen_to_its_own_heartbeat_again(site):
    loops = {"a": loop("a", scan=2)}
    site.prepare(loops)
    site.play(20, (10, site.load(loops, timeout=5)))
    assert len(site.plc.turns("beat")) == 2
    assert np.diff(site.plc.trend("beat")[:, 0]).max() < 2.3


def test_a_removed_loop_goes_safe_at_its_rate_while_the_rest_can_be_operated(site):
    slow = loop("b")
    slow["output"]["rate"] = 5
    site.prepare({"a": loop("a"), "b": slow})

    def operate():
        assert not site.devices.reload_lock.locked()
        site.devices.operate("a", Command(mode=Mode.MANUAL), "by a test")

    site.play(20, (3, site.load({"a": loop("a", scan=1)})), (5, operate))
    time, output = site.plc.trend("b.u").T
    assert (output[-1], np.diff(output).min()) == (0, pytest.approx(-2.5))
    assert time[-1] < 13
    assert {name: each.mode for name, each in site.devices.settings().items()} == {"a": Mode.MANUAL}


def test_a_new_endpoint_stops_the_old_output_and_takes_the_new_as_it_is(site):
    site.prepare({"a": loop("a")})
    site.plcs[TWO].values[node("a.u")] = 17
    site.play(10, (3, site.load({"a": loop("a")}, endpoint=TWO)))
    old, new = site.plc.trend("a.u"), site.plcs[TWO].trend("a.u")
    assert (old[-1, 1], new[0, 1]) == (0, 17)
    assert old[-1, 0] < new[0, 0]


def test_a_device_that_reconnects_keeps_its_output_and_its_set_point(site):
    site.prepare({"a": loop("a")})
    command = Command(setpoint=42)
    reload = (3, site.load({"a": loop("a")}, timeout=5))
    site.play(10, (1, lambda: site.devices.operate("a", command, "by a test")), reload)
    assert len(site.plc.turns("a.u")) == 2
    assert site.before(10, "a.u")[:, 1].min() >= 40
    assert site.devices.settings()["a"].setpoint == 42


@pytest.mark.parametrize("stop_at", np.arange(3.05, 6.5, 0.2).round(2).tolist())
def test_a_stop_in_mid_reload_leaves_every_output_safe(site, stop_at):
    site.prepare({"a": loop("a"), "b": loop("b"), "c": loop("c", device="twin"), "d": loop("d")})
    after = {"a": loop("a", scan=1), "renamed": loop("b", scan=0.25), "c": loop("c", device="twin")}
    config = site.load(after)
    config.devices["twin"].__dict__["timeout"] = 5
    site.play(stop_at, (3, config))
    assert [site.plc.values[node(f"{name}.u")] for name in "abcd"] == [0] * 4
    assert site.ended < 7
    assert bool(site.results[0]) == (site.devices.config is not config)


def lagging(source, lag):
    state = {"time": 0.0, "value": 40.0}

    def read():
        state["value"] += (source() - state["value"]) * -math.expm1((state["time"] - now()) / lag)
        state["time"] = now()
        return state["value"]

    return read


def cascade(site, controller):
    inner = loop("a", {"type": "imc", "lambda": 2}, setpoint={"loop": "outer"})
    inner["model"] = {"gain": 1, "lags": [2]}
    outer = loop("b", controller, device="two", scan=1, setpoint=45, stop="hold")
    outer["output"] = {"range": [0, 100], "safe": 0}
    loops = {"inner": inner, "outer": outer}
    site.prepare(loops)
    jacket = site.plc.values[node("a.pv")] = lagging(lambda: site.plc.values[node("a.u")], 2)
    site.plcs[TWO].values[node("b.pv")] = lagging(jacket, 30)
    return copy.deepcopy(loops)


@each_controller
def test_a_cascade_across_devices_and_periods_outlasts_an_outage_and_settles(site, controller):
    cascade(site, controller)
    away, back = (lambda up=up: setattr(site.plc, "present", up) for up in (False, True))
    site.play(260, (20, away), (40, back))
    time, output = site.before(260, "a.u").T
    resumed = np.searchsorted(time, 40)
    assert output[resumed] == output[resumed - 1]
    outer = [scan for scan in site.tape.scans if scan.device == "two"]
    assert outer[255].pv[0] == pytest.approx(45, abs=0.1)
    assert site.plcs[TWO].writes == []


def test_an_outer_loop_that_is_renamed_and_moved_goes_on_from_where_it_was(site):
    loops = cascade(site, CONTROLLERS[1])
    site.plc.values[node("b.pv")] = site.plcs[TWO].values[node("b.pv")]
    loops["master"] = loops.pop("outer") | {"device": "one"}
    loops["inner"]["setpoint"] = {"loop": "master"}
    site.play(30, (10, site.load(loops)))
    assert site.before(30, "a.u")[:, 1].min() >= 40
    assert site.before(30, "a.u")[-1, 1] > site.before(12, "a.u")[-1, 1]


def test_an_outer_loop_resumes_when_its_inner_loop_gets_another_output(site):
    loops = cascade(site, CONTROLLERS[1])
    loops["inner"]["output"]["node"] = node("c.u")
    site.play(30, (10, site.load(loops)))
    assert site.before(30, "c.u")[-1, 1] > site.before(30, "c.u")[0, 1] == 40
    outer = [scan.output[0] for scan in site.tape.scans if scan.device == "two"]
    assert outer[28] > outer[20] > 40


async def test_an_owner_with_no_database_refuses_a_reload_that_would_lose_its_device(site):
    loops = {"a": loop("a")}
    site.prepare(loops)
    site.devices.scanners["one"].gate = SimpleNamespace(owner=True, isolated=True)
    with pytest.raises(InputError, match=r"devices\.one: .* once the database is back"):
        await site.devices.reconfigure(site.load(loops, timeout=3))


def break_reads(site, start, end):
    """Between these times, each Read of the first PLC ends in an exception that nobody expects."""

    def pv():
        if start < now() < end:
            raise ZeroDivisionError("a bug")
        return 40

    site.plc.values[node("a.pv")] = pv


def test_a_device_whose_scan_raises_stops_alone_and_comes_back_as_it_was_left(site):
    site.prepare({"a": loop("a"), "b": loop("b", setpoint=45), "c": loop("c", device="two")})
    break_reads(site, 10, 20)
    seen = {}
    site.play(
        40,
        (5, lambda: site.devices.operate("b", Command(mode=Mode.MANUAL), "by a test")),
        (15, lambda: seen.update(state=site.devices.find("a")[1].view.state.tolist())),
        (15, lambda: seen.update(failing=list(failing_workers(now())))),
    )
    assert seen == {
        "state": [State.WAITING] * 2,
        "failing": ["device one: keeps failing (ZeroDivisionError: a bug)"],
    }
    assert not [time for time, _ in site.plc.writes if 10 < time < 20]
    assert np.diff(site.plcs[TWO].trend("c.u")[:, 0]).max() == pytest.approx(0.5)
    times, outputs = site.before(39, "a.u").T
    assert times[-1] > 38
    assert np.abs(np.diff(outputs)).max() < 0.1
    assert site.devices.settings()["b"].mode == Mode.MANUAL
    assert "failed" in site.tape.kinds()


def test_a_stop_does_not_wait_for_a_failed_device_and_still_takes_it_to_safety(site):
    site.prepare({"a": loop("a")})
    break_reads(site, 1, 45)
    site.play(50)
    assert site.ended < 52
    assert site.plc.values[node("a.u")] == 0


@pytest.mark.parametrize("seconds", [9.5, 10.3, 11, 30])
@pytest.mark.parametrize("keys", [{}, {"timeout": 3}])
def test_a_reload_can_cure_a_device_that_keeps_failing(site, seconds, keys):
    site.prepare({"a": loop("a")})
    break_reads(site, 10, math.inf)
    site.play(70, (seconds, site.load({"b": loop("b")}, **keys)))
    assert list(site.devices.settings()) == ["b"]
    assert site.before(69, "b.u")[-1, 0] > 68


def break_controller(monkeypatch, spec, broken):
    kind = type(controller_for([spec.design]))
    law = kind._law

    def failing_law(self, inputs):
        if broken():
            raise ZeroDivisionError("a bug")
        return law(self, inputs)

    monkeypatch.setattr(kind, "_law", failing_law)


def test_a_controller_that_raises_faults_its_own_loop_until_the_mode_changes(site, monkeypatch):
    loops = {"a": loop("a", fault={"action": "safe", "after": 5}), "b": loop("b", CONTROLLERS[0])}
    site.prepare(loops)
    break_controller(monkeypatch, site.devices.config.loops["a"], lambda: 10 < now() < 12)
    faults = []
    site.play(
        40,
        (20, site.load(loops | {"c": loop("c", CONTROLLERS[0])})),
        (25, lambda: faults.extend(site.devices.find("a")[1].view.fault)),
        (30, lambda: site.devices.operate("a", Command(mode=Mode.MANUAL), "by a test")),
        (32, lambda: site.devices.operate("a", Command(mode=Mode.AUTO), "by a test")),
    )
    assert faults == [Fault.CONTROLLER_FAILED, Fault.NONE, Fault.NONE]
    times, outputs = site.before(39, "a.u").T
    assert not ((times > 10) & (times < 15)).any()
    assert set(outputs[(times > 15) & (times < 32)]) == {0}
    assert 0 < outputs[-1] < 3
    assert np.diff(site.plc.trend("b.u")[:, 0]).max() == pytest.approx(0.5)
    (event,) = (event for event in site.tape.events if event.kind == "controller")
    assert (event.loop, event.abnormal) == ("a", True)
    assert f"ZeroDivisionError('a bug') at {__file__}" in event.message
    assert "failed" not in site.tape.kinds()


def test_offline_a_controllers_exception_is_raised(site, monkeypatch):
    spec = site.load({"a": loop("a")}).loops["a"]
    break_controller(monkeypatch, spec, lambda: True)
    with pytest.raises(ZeroDivisionError):
        LoopBank([spec]).update(Readings.missing(1, Quality.BAD))


def test_a_step_test_is_undone_after_its_device_has_failed(site):
    site.prepare({"a": loop("a", mode="manual", stop="hold")})
    tests = site.devices.steptests
    break_reads(site, 6, 7)

    def start():
        tests.start("a", Request(size=5, baseline=2, duration=100), "by a test", dry_run=False)
        tests.running[0].saved = True

    site.play(20, (1, start))
    assert site.before(6, "a.u")[-1, 1] == 45
    assert site.before(19, "a.u")[-1, 1] == 40
    assert not tests.running
    assert any("aborted: the device's scans have failed" in e.message for e in site.tape.events)
