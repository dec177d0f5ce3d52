"""Records what the installed loopside stores and offers, as a new folder under `releases`.

    PYTHONPATH=tests .venv/bin/python -m compatibility.record NAME

It needs PostgreSQL. A recorded folder is never edited.
"""

import contextlib
import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from compatibility import observe
from loopside.shipped import shipped
from support.plants import served
from support.postgres import postgres
from support.processes import free_port, wait_for
from support.running import query

INPUTS = Path(__file__).with_name("inputs")
NO_DATABASE = f"postgresql://loopside@127.0.0.1:{free_port()}/history"
WORDS = ("out_of_range", "no_flow", "handed_back", "deviation", "restoring")
"""One word from each enumeration that users see: quality, fault, state, alarm, test phase."""


def record(release, work):
    stored = release / "stored"
    stored.mkdir(parents=True)
    for folder in (stored, work):
        shutil.copy(INPUTS / "site.yaml", folder)
    offered = {"command line": observe.command_line(), "exports": observe.exports()}
    with served("pot") as plant:
        with observe.site(work, plant) as site:
            offered |= {"metrics": site.metrics(), "api": site.api()}
            site.runtime.stop()
        offered["columns"] = observe.columns(work / "history.sqlite")
        query(work / "history.sqlite", "VACUUM INTO ?", str(stored / "history.sqlite"))
        record_crash(stored, work, plant)
        record_exports(release, work, plant)
        with postgres() as server:
            offered["standby api"] = record_standby(release, work, plant, server.new_database())
    offered = {kind: sorted(lines) for kind, lines in offered.items()}
    offered["words"] = sorted(sorted(each) for each in observe.enumerations() if each & set(WORDS))
    (release / "offered.json").write_text(json.dumps(offered, indent=1) + "\n")
    record_files(release, work)


def record_standby(release, work, plant, database):
    """Dump the database of an owner, and return the fields of its status."""
    with observe.site(work, plant, database=database, standby=True) as site:
        offered = observe.fields(site.status()["devices"], "GET loops.devices")
        site.runtime.stop()
    command = ["pg_dump", "--inserts", "--no-owner", "--exclude-table-data=samples", database]
    dump = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    dump = re.sub(r"(?m)^(--.*|\\.*|SET .*|)\n", "", dump)
    (release / "postgresql.sql").write_text(anonymous(dump, plant))
    return offered


def record_crash(stored, work, plant):
    """Kill a runtime in a step test, while its history goes to the spool."""
    with observe.site(work, plant, database=NO_DATABASE) as site:
        test = site.post("steptests", loop="steam", size=1, baseline=0.5, pv_range=[0, 119])

        def stepped_and_spooled():
            site.post(f"steptests/{test['id']}")
            return plant.read("Heater") == 2 and any(site.state.glob("spool/*.spool"))

        wait_for(stepped_and_spooled, "a step and a spool")
        site.runtime.process.kill()
    shutil.copytree(
        site.state / "spool", stored / "state" / "spool", ignore=shutil.ignore_patterns("lock")
    )
    for name in ("loops.json", "steptests.json"):
        (stored / "state" / name).write_text(anonymous((site.state / name).read_text(), plant))


def record_exports(release, work, plant):
    """What `export` gives once the release itself has replayed its spool."""
    until = datetime.now(UTC).isoformat()
    with observe.site(work, plant) as site:
        wait_for(lambda: not any(site.state.glob("spool/*.spool")), "the spool's replay")
        site.runtime.stop()
    command = ("export", site.runtime.config, "--loop", "steam", "--until", until)
    (release / "samples.csv").write_text(observe.output_of(*command))
    (release / "events.csv").write_text(observe.output_of(*command, "--events"))


def record_files(release, work):
    """The shipped files without their comments, and each scenario's traces."""
    for path in [*shipped("config").rglob("*.yaml"), *INPUTS.glob("every-*.yaml")]:
        text = re.sub(r"(?m)^ *(#.*)?\n| +# .*", "", path.read_text(encoding="utf-8"))
        folder = release / ("scenarios" if "\nplant:" in text else "configurations")
        folder.mkdir(exist_ok=True)
        (folder / path.name).write_text(text, encoding="utf-8")
    lines = []
    for path in sorted(release.glob("scenarios/*.yaml")):
        lines.append(f'"{path.stem}": {json.dumps(observe.trace(path, work))}')
    (release / "traces.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def anonymous(text, plant):
    text = text.replace(plant.endpoint, observe.ENDPOINT)
    return text.replace(f"{socket.gethostname()}:", "first-pc:")


if __name__ == "__main__":
    # Events name the configuration's path, which must not be one of this machine.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(observe.RELEASES / sys.argv[1], Path())
