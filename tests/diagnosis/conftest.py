import time

import numpy as np
import pytest
import yaml

from loopside.history import History, recorder
from loopside.scan import ScanRecord
from loopside_plants import Stiction
from support.pi_loop import pi_loop

NAMES = ("calm", "<b>sticky")


@pytest.fixture(scope="session")
def trends():
    return pi_loop(900), pi_loop(900, stiction=Stiction(3, 2), load=1)


@pytest.fixture
def configure(tmp_path):
    def write(names=NAMES, url="sqlite:///loopside.db", kc=0.6, time_scale=1):
        loops = {
            name: {
                "device": "plc",
                "scan": 1,
                "pv": {"node": f"ns=2;s={name}.pv", "range": [0, 100], "unit": "bar"},
                "output": {"node": f"ns=2;s={name}.u", "range": [0, 80]},
                "model": {"gain": 2, "lags": [20], "delay": 4},
                "controller": {"type": "pid", "kc": kc, "ti": 20},
            }
            for name in names
        }
        plc = {"endpoint": "opc.tcp://127.0.0.1:1", "security": "none", "time_scale": time_scale}
        settings = {"version": 1, "devices": {"plc": plc}, "loops": loops, "history": {"url": url}}
        path = tmp_path / "loops.yaml"
        path.write_text(yaml.safe_dump(settings, sort_keys=False))
        return path

    return write


@pytest.fixture
def store(tmp_path, trends, monkeypatch):
    """Stores both trends so that they end now, and returns the time of the first row."""
    for wait in ("START_WAIT", "FLUSH_WAIT"):
        monkeypatch.setattr(recorder, wait, 60)

    def write(url=f"sqlite:///{tmp_path / 'loopside.db'}", step=1.0, manual=0):
        start = time.time() - 900 * step
        good = np.zeros(2, int)
        rows = np.array([[s.setpoint, s.pv, s.output, s.output, 4 + 0 * s.pv] for s in trends]).T
        with History(url) as history:
            for n, row in enumerate(rows):
                mode = good + (n < manual)
                history.record(ScanRecord(start + n * step, "plc", step, NAMES, *row, mode, good))
        return start

    return write
