"""What an operator set follows the output through edits, by reloads and by restarts."""

import asyncio
import copy
import json
import random
from collections import defaultdict

import pytest

from loopside.config import Device, load_config
from loopside.loops import Command, Mode
from loopside.loops.identity import same_meaning
from loopside.runtime.devices import Devices
from loopside.runtime.reloading import changes_made
from loopside.runtime.saved_state import SavedState
from support.fake_plc import FakePlc, Tape, in_simulated_time

SPELLINGS = ("ns=2", "nsu=urn:plant")
RELEASED_FIELDS = {
    *("mode", "setpoint", "chosen", "configured_mode", "configured_setpoint", "process", "output")
}
each_way = pytest.mark.parametrize("way", ["reload", "restart"])


class Site:
    """Two identical PLCs. A loop is known here by its PLC and its tags, whatever the file says."""

    def __init__(self, folder):
        self._path = folder / "site.yaml"
        self._saved = SavedState(folder / "loops.json")
        self._saved_path = folder / "loops.json"
        self.plcs = {plc: {"name": f"plc{plc}", "port": plc} for plc in (1, 2)}
        usual = {"present": True, "spelling": 0, "unit": "degC", "mode": "auto", "scan": 50}
        self.loops = {
            (plc, tags): usual | {"name": f"{tags}{plc}"}
            for plc in self.plcs
            for tags in ("oven", "fan", "inner", "outer")
        }

    def load(self):
        devices = {
            plc["name"]: {"endpoint": f"opc.tcp://127.0.0.1:{plc['port']}", "security": "none"}
            for plc in self.plcs.values()
        }
        loops = {each["name"]: self._loop(*key) for key, each in self.present.items()}
        self._path.write_text(json.dumps({"version": 1, "devices": devices, "loops": loops}))
        return load_config(self._path)

    @property
    def present(self):
        return {key: each for key, each in self.loops.items() if each["present"]}

    def _loop(self, plc, tags):
        each = self.loops[plc, tags]
        namespace = SPELLINGS[each["spelling"]]
        output = {"node": f"{namespace};s={each.get('output', tags)}.u"} if tags != "outer" else {}
        return {
            "device": self.plcs[plc]["name"],
            "scan": each["scan"],
            "mode": each["mode"],
            "setpoint": {"loop": self.loops[plc, "outer"]["name"]} if tags == "inner" else 50,
            "pv": {"node": f"{namespace};s={tags}.pv", "unit": each["unit"]},
            "output": output | {"range": [0, 100]},
            "controller": {"type": "pid", "kc": 1},
        }

    async def start(self):
        self.tape = Tape()
        self.devices = Devices(self.load(), self.tape)
        self.devices.restore(self._saved.load())
        self.said = [event.message for event in self.tape.events if event.abnormal]
        self._run = asyncio.create_task(self.devices.run(None))
        await asyncio.sleep(1)

    async def stop(self):
        self.devices.stop()
        await self._run
        self._saved.save(self.devices.settings(), self.devices.retired)

    async def apply(self, way):
        if way == "reload":
            before = self.devices.settings()
            await self.devices.reconfigure(self.load())
            changes = changes_made({}, before, self.devices.settings())
            self.said = [change.message for change in changes if change.abnormal]
            return
        await self.stop()
        if way == "upgrade":
            loops = json.loads(self._saved_path.read_text())["loops"]
            old = {name: {key: loops[name][key] for key in RELEASED_FIELDS} for name in loops}
            self._saved_path.write_text(json.dumps({"version": 1, "loops": old}))
        await self.start()

    def set(self, key, **command):
        self.devices.operate(self.loops[key]["name"], Command(**command), "by a test")

    def settings(self, key):
        settings = self.devices.settings()[self.loops[key]["name"]]
        return settings.mode, settings.setpoint


@pytest.fixture
def play(tmp_path, monkeypatch):
    async def at_once(job, *arguments):
        return job(*arguments)

    nodes = [
        f"{namespace};s={tags}.{tag}"
        for namespace in SPELLINGS
        for tags in ("oven", "fan", "inner", "outer", "spare")
        for tag in ("pv", "u")
    ]
    plcs = defaultdict(lambda: FakePlc(dict.fromkeys(nodes, 40)))
    monkeypatch.setattr(asyncio, "to_thread", at_once)
    monkeypatch.setattr(Device, "link", lambda device: plcs[device.endpoint])

    async def played(scenario):
        site = Site(tmp_path)
        await site.start()
        try:
            await scenario(site)
        finally:
            await site.stop()

    return lambda scenario: in_simulated_time(played(scenario))


def swap(one, other, key):
    one[key], other[key] = other[key], one[key]


def edit_all(entries, change):
    for each in entries.values():
        each |= change(each)


OVEN = (1, "oven")
HARMLESS = {
    "rename": lambda site: edit_all(site.loops, lambda each: {"name": each["name"] + "x"}),
    "swap names": lambda site: swap(site.loops[OVEN], site.loops[1, "fan"], "name"),
    "swap across PLCs": lambda site: swap(site.loops[OVEN], site.loops[2, "oven"], "name"),
    "swap outer loops": lambda site: swap(site.loops[1, "outer"], site.loops[2, "outer"], "name"),
    "respell": lambda site: edit_all(site.loops, lambda each: {"spelling": 1 - each["spelling"]}),
    "unit": lambda site: edit_all(site.loops, lambda _: {"unit": "°C"}),
    "scan": lambda site: edit_all(site.loops, lambda each: {"scan": 75 - each["scan"]}),
    "rename devices": lambda site: edit_all(site.plcs, lambda each: {"name": each["name"] + "x"}),
    "move devices": lambda site: edit_all(site.plcs, lambda each: {"port": each["port"] + 2}),
}


@pytest.mark.parametrize(
    ("edit", "way"),
    [
        *((edit, way) for edit in HARMLESS for way in ("reload", "restart")),
        *((edit, "upgrade") for edit in ("unit", "move devices")),
    ],
)
def test_a_harmless_edit_changes_no_mode_and_no_set_point(play, edit, way):
    async def scenario(site):
        for number, key in enumerate(site.loops):
            setpoint = None if key[1] == "inner" else 30 + number
            site.set(key, mode=Mode(number % 3), setpoint=setpoint)
        before = {key: site.settings(key) for key in site.loops}
        HARMLESS[edit](site)
        await site.apply(way)
        assert {key: site.settings(key) for key in site.loops} == before
        assert not site.said

    play(scenario)


@each_way
@pytest.mark.parametrize(
    ("command", "edit", "reason"),
    [
        ({"setpoint": 30}, {"unit": "degF"}, "set point was for another PV, scale or unit"),
        ({"setpoint": 30}, {"output": "spare"}, "former loop oven1, which had an operator's set"),
        ({"mode": Mode.MANUAL}, {"output": "spare", "name": "kiln"}, "which was left in manual"),
    ],
)
def test_a_loop_in_doubt_takes_manual_and_says_why_once(play, way, command, edit, reason):
    async def scenario(site):
        site.set(OVEN, **command)
        site.loops[OVEN] |= edit
        await site.apply(way)
        assert site.settings(OVEN) == (Mode.MANUAL, 50)
        (said,) = site.said
        assert reason in said
        site.set(OVEN, mode=Mode.AUTO)
        await site.apply(way)
        assert site.settings(OVEN) == (Mode.AUTO, 50)
        assert not site.said

    play(scenario)


@each_way
def test_an_edit_of_the_mode_counts_but_for_what_an_operator_took_out_of_auto(play, way):
    async def scenario(site):
        site.set(OVEN, mode=Mode.MANUAL)
        for mode, oven in [("shadow", Mode.SHADOW), ("auto", Mode.MANUAL)]:
            edit_all(site.loops, lambda _, mode=mode: {"mode": mode})
            await site.apply(way)
            assert site.settings(OVEN)[0] == oven
            assert site.settings((1, "fan"))[0] == Mode.named(mode)
        assert len(site.said) == 1

    play(scenario)


@each_way
def test_auto_on_a_simulator_does_not_pass_to_the_plant_whose_file_says_shadow(play, way):
    async def scenario(site):
        site.loops[OVEN]["mode"] = "shadow"
        await site.apply(way)
        site.set(OVEN, mode=Mode.AUTO, setpoint=30)
        site.plcs[1]["port"] = 3
        await site.apply(way)
        assert site.settings(OVEN) == (Mode.SHADOW, 30)
        (said,) = site.said
        assert "in auto under another `endpoint`" in said
        site.loops[OVEN]["mode"] = "auto"
        await site.apply(way)
        assert site.settings(OVEN) == (Mode.AUTO, 30)
        assert not site.said

    play(scenario)


@each_way
def test_a_loop_that_is_removed_and_put_back_is_as_it_was_left(play, way):
    async def scenario(site):
        site.set(OVEN, mode=Mode.MANUAL, setpoint=30)
        site.loops[OVEN]["present"] = False
        await site.apply(way)
        await site.apply("restart")
        site.loops[OVEN] |= {"present": True, "name": "kiln"}
        await site.apply(way)
        assert site.settings(OVEN) == (Mode.MANUAL, 30)
        assert not site.devices.retired

    play(scenario)


def edit_at_random(site, generator):
    key, other = generator.sample(list(site.loops), 2)
    each = site.loops[key]
    kind = generator.choice(["all", "name", "swap", "spelling", "mode", "unit", "present", "port"])
    if kind == "all":
        generator.choice(list(HARMLESS.values()))(site)
    elif kind == "name":
        each["name"] += "y"
    elif kind == "swap":
        swap(each, site.loops[other], "name")
    elif kind == "spelling":
        each["spelling"] = 1 - each["spelling"]
    elif kind == "mode":
        each["mode"] = generator.choice(["auto", "auto", "manual", "shadow"])
    elif kind == "unit":
        each["unit"] = generator.choice(["degC", "°C", "degF"])
    elif kind == "present":
        each = site.loops[key[0], generator.choice(["oven", "fan"])]
        each["present"] = not each["present"]
    else:
        site.plcs[key[0]]["port"] += 100


@pytest.mark.parametrize("seed", range(6))
def test_through_random_edits_no_loop_is_more_active_than_an_operator_left_it(play, seed):
    generator = random.Random(seed)

    async def scenario(site):
        modes = {}
        setpoints = {}
        for _ in range(10):
            for key in generator.sample(list(site.present), 2):
                modes[key] = generator.choice(list(Mode))
                setpoints[key] = None if key[1] == "inner" else generator.randrange(40)
                site.set(key, mode=modes[key], setpoint=setpoints[key])
            before = copy.deepcopy((site.plcs, site.loops))
            for _ in range(generator.randint(1, 4)):
                edit_at_random(site, generator)
            await site.apply(generator.choice(["reload", "restart"]))
            for key in modes.keys() & site.present:
                mode, setpoint = site.settings(key)
                assert mode >= modes[key], (key, before, site.plcs, site.loops)
                assert mode != Mode.AUTO or setpoint == setpoints[key], (key, before, site.loops)

    play(scenario)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        *(("degC", other, True) for other in ("°C", "℃", "deg C", "C", "Celsius", "ºC", "")),
        *(("degC", other, False) for other in ("degF", "K", "%")),
        ("m3/h", "m³/hr", True),
        ("l/min", "L/min", True),
        ("l/min", "l/h", False),
        ("bar", "mbar", False),
        ("mW", "MW", False),
    ],
)
def test_a_unit_means_the_same_in_any_spelling(one, other, same):
    processes = (f"ns=2;s=PV * 1.0 + 0.0 {unit}, set point local" for unit in (one, other))
    assert same_meaning(*processes) == same
