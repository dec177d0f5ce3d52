import pytest
from typer.testing import CliRunner

from loopside.cli import app
from support.plants import served
from support.strict_plc import strict_plc

AWKWARD_TEXT = "[red]it's: #1, \x1b[2J\u202e"


@pytest.fixture(scope="session")
def shared_plc():
    with strict_plc(limit=10) as plc:
        plc.define("Oven.Temperature", "Float", 21.5, writable=False, range=[0, 300], unit="°C")
        plc.define("Oven.HeaterCommand", "Float", 5, range=[0, 100], unit="%")
        plc.define("Oven.HeaterApplied", "Float", 5, writable=False)
        plc.define("Oven.HeaterPermit", "Boolean", False, writable=False)
        plc.define("Oven.Heartbeat", "Int32", 0)
        plc.define(AWKWARD_TEXT, "String", AWKWARD_TEXT, id="i=7", unit=AWKWARD_TEXT)
        plc.define("it's: #1, {a}", "Double", 1.5, declared="Duration", writable=False)
        plc.define("Curve", "Double", [1, 2])
        plc.refer("Curve", "Oven.Heartbeat")
        plc.refer("Oven.Heartbeat", "Curve")
        plc.refer("Curve", None)
        yield plc


@pytest.fixture
def plc(shared_plc):
    """Whatever a test here does with it, nothing is written and no session is left."""
    shared_plc.forget()
    yield shared_plc
    shared_plc.delay(0)
    shared_plc.run_program()
    shared_plc.set_status("Oven.Temperature")
    assert (shared_plc.calls("Write"), shared_plc.sessions()) == ([], 0)


@pytest.fixture(scope="session")
def dryer():
    with served("dryer", "--time-scale", 20) as plant:
        yield plant


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in this process, where its errors are raised. Returns its result."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, **options):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)

    return run
