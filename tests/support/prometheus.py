"""Debian's Prometheus on loopback, its promtool, and the shipped files that they read."""

import contextlib
import json
import re
import shutil
import subprocess
import urllib.parse

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from support.processes import CHECKOUT, background, free_port, wait_for
from support.running import fetch

RULES = CHECKOUT / "deploy" / "prometheus"
GRAFANA = CHECKOUT / "deploy" / "grafana"


class Scrape:
    """One answer of /metrics. Names are given without `loopside_`."""

    def __init__(self, text):
        self.text = text
        self._samples = [s for f in text_string_to_metric_families(text) for s in f.samples]

    def __getitem__(self, name):
        (sample,) = self._named(name)
        return sample.value

    def labels(self, name):
        return [sample.labels for sample in self._named(name)]

    def by(self, label, name, **labels):
        chosen = [s for s in self._named(name) if labels.items() <= s.labels.items()]
        return {sample.labels[label]: sample.value for sample in chosen}

    def _named(self, name):
        return [sample for sample in self._samples if sample.name == f"loopside_{name}"]


def installed(program):
    return shutil.which(program) or pytest.skip(
        f"{program} is not installed (Debian's package prometheus)"
    )


def promtool(*arguments, **options):
    """What it prints. It must succeed."""
    command = [installed("promtool"), *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def rules(file):
    groups = yaml.safe_load((RULES / file).read_text())["groups"]
    return [rule for group in groups for rule in group["rules"]]


def dashboard():
    return json.loads((GRAFANA / "dashboards" / "loopside.json").read_text())


def panel_queries():
    return [each["expr"] for panel in dashboard()["panels"] for each in panel.get("targets", [])]


class Prometheus:
    def __init__(self, address):
        self.url = f"http://{address}"

    def api(self, route, **parameters):
        status, text = fetch(f"{self.url}/api/v1/{route}?{urllib.parse.urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def firing(self):
        """The labels of each alert that fires, by its name."""
        alerts = [each for each in self.api("alerts")["alerts"] if each["state"] == "firing"]
        return {alert["labels"]["alertname"]: alert["labels"] for alert in alerts}


@contextlib.contextmanager
def prometheus(folder, target):
    """Scrapes `target` with the shipped files, but for shorter intervals and a shorter `for`."""
    program = installed("prometheus")
    address = f"127.0.0.1:{free_port()}"
    folder.mkdir()
    for file in RULES.glob("*.yml"):
        text = file.read_text().replace("127.0.0.1:9464", target)
        (folder / file.name).write_text(re.sub(r"(_interval|\bfor): \w+", r"\1: 1s", text))
    flags = "--config.file=prometheus.yml", f"--web.listen-address={address}"
    with background(program, *flags, "--storage.tsdb.path=data", cwd=folder) as process:

        def ready():
            assert process.poll() is None, process.output
            return fetch(f"http://{address}/-/ready")[0] == 200

        wait_for(ready, "Prometheus to start")
        yield Prometheus(address)
