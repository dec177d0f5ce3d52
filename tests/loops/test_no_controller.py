"""A loop that has yet to be tuned."""

import numpy as np
import pytest

from loopside.config import check_config, load_config
from loopside.errors import InputError
from loopside.loops import (
    Command,
    LoopBank,
    Mode,
    Quality,
    Readings,
    Signal,
    WriteResult,
    settings_of,
)

TEXT = """\
version: 1
devices: {plc: {endpoint: "opc.tcp://127.0.0.1:1", security: none}}
loops:
  level:
    device: plc
    scan: 1s
    setpoint: 70
    pv: {node: ns=2;s=Level, range: [0, 100]}
    output: {node: ns=2;s=Valve, range: [0, 100]}
"""


@pytest.fixture
def load(tmp_path):
    def load(more=""):
        (path := tmp_path / "loops.yaml").write_text(f"{TEXT}    {more}\n")
        return load_config(path)

    return load


def scan(bank):
    readings = Readings.missing(1, Quality.GOOD)
    readings.values[[Signal.PV, Signal.OUTPUT], 0] = 40, 20
    writes = bank.update(Readings(readings.values, readings.quality, True))
    bank.acknowledge(np.array([WriteResult.ACCEPTED]))
    return writes[0]


@pytest.mark.parametrize("model", ["", "model: {gain: 1, integrating: true, delay: 3s}"])
def test_it_is_valid_with_a_warning(load, model):
    (warning,) = check_config(load(model))["level"]
    assert "no controller" in warning


def test_it_writes_only_what_an_operator_asks_for_in_manual(load):
    bank = LoopBank([load().loops["level"]])
    assert np.isnan([scan(bank) for _ in range(5)]).all()
    assert bank.view.output[0] == 20
    bank.command("level", Command(mode=Mode.MANUAL, output=25))
    assert scan(bank) == 25


def test_neither_the_file_nor_an_operator_nor_a_restart_puts_it_in_auto(load):
    with pytest.raises(InputError, match=r"loops.level.controller: is missing, and auto needs"):
        load("mode: auto")
    bank = LoopBank([load().loops["level"]])
    with pytest.raises(InputError, match="cannot be in auto"):
        bank.command("level", Command(mode=Mode.AUTO))
    tuned = LoopBank([load("controller: {type: pid, kc: 1}").loops["level"]])
    tuned.command("level", Command(mode=Mode.AUTO))
    bank.restore(settings_of(tuned.view))
    assert bank.view.mode[0] == Mode.MANUAL
