"""What the installed loopside offers. `record.py` saves it for a release, and the tests compare.

An offer is a set of lines of text, so that an addition passes and a removal fails by its name.
"""

import contextlib
import csv
import enum
import importlib
import json
import re
import urllib.request
from pathlib import Path

import typer
import yaml
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from loopside.cli import app
from support.processes import wait_for
from support.running import fetch, query, running

RELEASES = Path(__file__).with_name("releases")
ENDPOINT = "opc.tcp://127.0.0.1:4841"
"""Stands in the recorded files for the plant's address, whose port differs from run to run."""
PUBLIC_PACKAGES = ("loopside.control", "loopside_plants")
SHORT_RUN = 200
"""Scans."""
ROWS_KEPT = 24
_SECONDS = {"ms": 0.001, "": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}


def output_of(*arguments):
    """Run a command in this process."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def command_line():
    """Each command, each flag with the number of its values, and each argument by its place."""
    root = typer.main.get_command(app)
    found = set(root.commands)
    for name, command in {"loopside": root, **root.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found |= {f"{name} argument {place + 1}" for place in range(len(arguments))}
        for option in command.params:
            if option not in arguments:
                values = 0 if option.is_flag else option.nargs
                found |= {f"{name} {flag}{' VALUE' * values}" for flag in option.opts}
    return found


def exports():
    packages = map(importlib.import_module, PUBLIC_PACKAGES)
    return {
        f"{package.__name__}.{name}"
        for package in packages
        for name in package.__all__
        if hasattr(package, name)
    }


def enumerations():
    """The words of each of loopside's enumerations, whatever it is called and wherever it is."""
    importlib.import_module("loopside.runtime")
    found = []
    kinds = [enum.Enum]
    while kinds:
        kind = kinds.pop()
        kinds += kind.__subclasses__()
        if kind.__module__.startswith("loopside."):
            found.append({str(member) for member in kind})
    return found


def columns(database):
    sql = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
    return {".".join(row) for row in query(database, f"{sql} WHERE t.type = 'table'")}


def fields(value, path):
    """The path of each field of a JSON value, with its type unless it is null."""
    found = {path}
    if isinstance(value, dict):
        for key, each in value.items():
            found |= fields(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            found |= fields(each, f"{path}[]")
    elif value is not None:
        kind = {bool: "boolean", str: "text"}.get(type(value), "number")
        found.add(f"{path}: {kind}")
    return found


def _seconds(duration):
    number, unit = re.fullmatch(r"(.*?) *([a-z]*)", str(duration)).groups()
    return float(number) * _SECONDS[unit]


def _shortened(scenario, folder):
    """A copy of a scenario with the same events, brought forward to fit a short run."""
    keys = yaml.safe_load(scenario.read_text(encoding="utf-8"))
    scan = _seconds(keys["loop"]["scan"])
    share = min(1, SHORT_RUN * scan / _seconds(keys["duration"]))
    keys["duration"] = share * _seconds(keys["duration"])
    for event in keys.get("events", ()):
        event["at"] = share * _seconds(event["at"])
        if "for" in event:
            event["for"] = max(scan, share * _seconds(event["for"]))
    copy = folder / scenario.name
    copy.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
    return copy


def trace(scenario, folder):
    """The PV and the output at rows spread evenly over the runs of a shortened scenario."""
    path = folder / f"{scenario.stem}.csv"
    output_of("simulate", _shortened(scenario, folder), "--csv", path)
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    kept = [rows[(len(rows) - 1) * step // ROWS_KEPT] for step in range(1, ROWS_KEPT + 1)]
    return [float(row[column] or "nan") for column in ("pv", "output") for row in kept]


class Site:
    """A runtime on `site.yaml`, reached over HTTP."""

    def __init__(self, runtime):
        self.runtime = runtime
        self.state = runtime.config.with_name("state")

    def status(self):
        return json.loads(self.runtime.get("/api/loops")[1])

    def post(self, route, **body):
        token = (self.state / "token").read_text().strip()
        headers = {"Authorization": f"Bearer {token}"}
        url = f"{self.runtime.url}/api/{route}"
        status, text = fetch(urllib.request.Request(url, json.dumps(body).encode(), headers))
        assert status == 200, text
        return json.loads(text)

    def metrics(self):
        """Each metric with its type, and each kind of sample with each of its labels."""
        found = set()
        for family in text_string_to_metric_families(self.runtime.get("/metrics")[1]):
            if family.name.startswith("loopside_"):
                found.add(f"{family.name}: {family.type}")
                found |= {
                    f"{each.name}{{{label}}}" for each in family.samples for label in each.labels
                }
        return found

    def api(self):
        """The fields of each route's answer. Between them the requests hold every field."""
        found = fields(self.status(), "GET loops")
        found |= fields(self.post("reload"), "POST reload")
        change = self.post("loops/steam", setpoint=70, mode="manual", output=1)
        found |= fields(change, "POST loops/NAME")
        wait_for(lambda: self.status()["loops"]["steam"]["applied"] == 1, "the manual output")
        plan = {"shape": "prbs", "origin": 1, "duration": 600, "bit_time": 20, "seed": 1}
        limits = {"pv_range": [0, 119], "output_range": [0, 5]}
        self.post("steptests", loop="steam", dry_run=True, size=1, baseline=1, **plan, **limits)
        test = self.post("steptests", loop="steam", size=1, max_duration=3600, **limits)
        found |= fields(test, "POST steptests")
        route = f"steptests/{test['id']}"
        wait_for(lambda: self.post(route)["rows"], "the step test's first row")
        return found | fields(self.post(route, since=0, abort=True), "POST steptests/ID")


@contextlib.contextmanager
def site(folder, plant, *, database=None, standby=False):
    """Run the `site.yaml` that is in the folder, until its loops have been scanned."""
    settings = yaml.safe_load((folder / "site.yaml").read_text(encoding="utf-8"))
    device = settings["devices"]["pot"]
    device["endpoint"] = plant.endpoint
    if standby:
        device |= {"standby": True, "heartbeat": "nsu=urn:loopside:pot;s=Heartbeat"}
    if database:
        settings["history"]["url"] = database
    with running(folder, settings) as runtime:
        started = Site(runtime)
        wait_for(lambda: started.status()["loops"]["steam"]["alarms"], "the low alarm")
        if standby:
            wait_for(lambda: started.status()["devices"]["pot"]["role"] == "owner", "ownership")
        yield started
