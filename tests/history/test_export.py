import csv
import io
import subprocess
import time
from datetime import UTC, datetime

import pytest

from loopside.cli.export import export
from loopside.errors import InputError, RunError
from loopside.history import History
from loopside.scan import Event
from support.processes import LOOPSIDE, wait_for

T = datetime(2026, 3, 1, 12, tzinfo=UTC).timestamp()
CONFIG = """\
version: 1
devices:
  dryer: {endpoint: "opc.tcp://127.0.0.1:4840", security: none}
loops:
  air:
    device: dryer
    scan: 100ms
    mode: auto
    pv: {node: "ns=2;s=PV", range: [0, 120]}
    output: {node: "ns=2;s=Heater", range: [0, 24]}
    model: {gain: 6, lags: [10s], delay: 9s}
    controller: {type: imc, lambda: 5s}
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_text(CONFIG)
    return path


@pytest.fixture
def history(file):
    with History(f"sqlite:///{file}") as running:
        yield running


@pytest.fixture
def exported(config, history, capsys):
    def run(loop="air", **options):
        wait_for(lambda: not history.backlog, "the rows to be stored")
        export(config, loop, **options)
        return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))

    return run


def test_the_command_writes_csv_beside_a_writer_and_a_closed_pipe_is_quiet(config, history, scan):
    for k in range(5000):
        history.record(scan(T + k / 10, pv=float("nan"), quality=2))
    wait_for(lambda: not history.backlog, "the rows to be stored")
    command = [*LOOPSIDE, "export", config, "--loop", "air"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        lines = [process.stdout.readline().rstrip() for _ in range(2)]
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
    assert lines == [
        b"time,setpoint,pv,output,delay,mode,quality,applied",
        b"2026-03-01T12:00:00.000000Z,55.0,,-1.5,9.0,auto,bad,2.5",
    ]


def test_a_window_is_given_in_iso_times_or_durations_ago(history, exported, scan):
    now = time.time()
    for hours in (5, 3, 1):
        history.record(scan(now - hours * 3600, pv=float(hours)))
    assert [row["pv"] for row in exported(since="4h", until="120 min")] == ["3.0"]
    for second in range(3):
        history.record(scan(T + second, pv=float(second)))
    rows = exported(since="2026-03-01 12:00:01", until="2026-03-01T13:00:02+01:00")
    assert [row["pv"] for row in rows] == ["1.0"]


@pytest.mark.parametrize("text", ["yesterday", "1/3/2026", "99999999d", ""])
def test_an_unreadable_time_names_its_flag(config, text):
    with pytest.raises(InputError, match="--since: cannot read"):
        export(config, "air", since=text)


def test_a_reversed_window_is_refused(config):
    with pytest.raises(InputError, match="swap"):
        export(config, "air", since="1h", until="2h")


def test_event_text_stays_text_and_numbers_stay_numbers(history, exported):
    history.event(Event(T, "set", '=1+1;@x,"y"\x1b[2J', loop="air", old="-5.5", new="-A1"))
    [row] = exported(events=True)
    assert (row["message"], row["old"], row["new"]) == ("'=1+1;'@x,\"y\" [2J", "-5.5", "'-A1")


def test_a_removed_loop_still_exports_and_an_unknown_one_lists_the_known(history, exported, scan):
    history.record(scan(T, ("retired",)))
    assert len(exported("retired")) == 1
    with pytest.raises(InputError, match="choose from air, retired"):
        exported("aire")


def test_a_missing_database_is_an_error_and_is_not_created(config):
    with pytest.raises(InputError, match="there is no history at"):
        export(config, "air")
    assert list(config.parent.iterdir()) == [config]


def test_a_file_that_is_no_database_is_an_error(config, file):
    file.write_text("time,pv\n" * 100)
    with pytest.raises(RunError, match="not a database"):
        export(config, "air")
