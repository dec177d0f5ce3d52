"""`loopside run` in a process of its own, watched as a user would: by metrics and history."""

import contextlib
import sqlite3
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from loopside.shipped import shipped
from support.processes import LOOPSIDE, Background, background, free_port, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def shipped_for(plant, **device):
    """The shipped configuration of a served plant, as a dict."""
    settings = yaml.safe_load((shipped("config") / f"{plant.name}.yaml").read_text())
    settings["devices"][plant.name] |= {"endpoint": plant.endpoint, **device}
    return settings


def save(folder, settings):
    """Write a configuration, with a free HTTP port unless it names one. Returns its path."""
    if settings.get("http", {}).get("listen", "127.0.0.1:9464") == "127.0.0.1:9464":
        settings["http"] = {"listen": f"127.0.0.1:{free_port()}"}
    path = folder / "loops.yaml"
    path.write_text(yaml.safe_dump({"version": 1, **settings}, sort_keys=False))
    return path


def fetch(request):
    """(status, text); the status is None if nothing listens."""
    try:
        with _DIRECT.open(request, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code, refusal.read().decode()
    except OSError:
        return None, ""


def query(database, sql, *parameters):
    with contextlib.closing(sqlite3.connect(database)) as connection:
        return connection.execute(sql, parameters).fetchall()


@dataclass
class Running:
    config: Path
    url: str
    process: Background

    def get(self, route):
        return fetch(self.url + route)

    def metric(self, name, **labels):
        """The value of the sample that has these labels, or None."""
        lines = [line for line in self.get("/metrics")[1].split("\n") if line.startswith(name)]
        for family in text_string_to_metric_families("\n".join(lines)):
            for sample in family.samples:
                if sample.name == name and labels.items() <= sample.labels.items():
                    return sample.value
        return None

    def query(self, sql, *parameters):
        return query(self.config.parent / "loopside.db", sql, *parameters)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.process.output


@contextlib.contextmanager
def running(folder, settings, *flags, **options):
    config = save(folder, settings)
    with background(*LOOPSIDE, "run", config, *flags, **options) as process:
        runtime = Running(config, f"http://{settings['http']['listen']}", process)

        def answers():
            assert process.poll() is None, process.output
            return runtime.get("/healthz")[0]

        wait_for(answers, "the runtime's HTTP server")
        yield runtime
