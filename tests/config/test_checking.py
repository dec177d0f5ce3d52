"""`check` on tunings."""

import json

import pytest
import yaml

from loopside.config import check_config, load_config
from loopside.errors import InputError
from loopside.shipped import shipped
from support.processes import loopside

DRYER = shipped("config") / "dryer.yaml"


def dryer_with(tmp_path, **keys):
    settings = yaml.safe_load(DRYER.read_text())
    loop = settings["loops"]["air-temperature"] | keys
    settings["loops"]["air-temperature"] = {k: v for k, v in loop.items() if v is not None}
    (path := tmp_path / "dryer.yaml").write_text(yaml.safe_dump(settings))
    return path


def warnings(path):
    return check_config(load_config(path))["air-temperature"]


def test_the_dryers_user_is_told_of_its_delay_margin():
    assert "if the delay is off by 2.2 s in 36 s" in " ".join(
        loopside("check", DRYER).stdout.split()
    )
    loop = json.loads(loopside("check", DRYER, "--json").stdout)["loops"]["air-temperature"]
    assert [each["delay"] for each in loop["delays"]][::4] == [4.5, 36]
    assert loop["delay_margin"] == pytest.approx(2.2, abs=0.1)


def test_the_default_tuning_draws_no_warning(tmp_path):
    assert warnings(dryer_with(tmp_path, controller={"type": "imc"})) == []


@pytest.mark.parametrize(
    ("checks", "ending"),
    [
        ({}, "or state `checks.frozen_pv` and `checks.loop_break`."),
        ({"frozen_pv": 30}, "break goes unnoticed. Add `model`, or state `checks.loop_break`."),
        ({"frozen_pv": 30, "loop_break": "off"}, "stability is not checked. Add `model`."),
    ],
)
def test_a_pid_with_no_model_is_told_which_checks_it_lacks(tmp_path, checks, ending):
    pid = {"type": "pid", "kc": 0.1, "ti": 10}
    [warning] = warnings(dryer_with(tmp_path, model=None, controller=pid, checks=checks))
    assert warning.endswith(ending)


def test_a_slow_scan_draws_one(tmp_path):
    path = dryer_with(tmp_path, scan="10s", controller={"type": "imc", "lambda": 15})
    assert "the scan of 10 s is slow" in " ".join(warnings(path))


def test_a_loop_that_is_unstable_at_the_slowest_fan_alone_is_refused(tmp_path):
    path = dryer_with(tmp_path, controller={"type": "pid", "kc": 0.1, "ti": 10})
    with pytest.raises(InputError, match=r"dryer.yaml:\d+: .*controller: .* at a delay of 36 s"):
        warnings(path)
    assert loopside("run", path).returncode == 2


@pytest.mark.parametrize("role", ["readback", "permit"])
def test_two_loops_that_share_a_tag_of_the_handshake_draw_a_warning(tmp_path, role):
    settings = yaml.safe_load(DRYER.read_text())
    first = settings["loops"]["air-temperature"]
    copied = {"node": "ns=2;s=Other", "range": [0, 100], role: first["output"][role]}
    settings["loops"]["copy"] = first | {"output": first["output"] | copied}
    del settings["loops"]["copy"]["output"][{"readback": "permit", "permit": "readback"}[role]]
    (path := tmp_path / "dryer.yaml").write_text(yaml.safe_dump(settings))
    shared = [each for each in check_config(load_config(path))["copy"] if "also" in each]
    assert [each.partition(".")[0] for each in shared] == [
        f"its {role} is also the {role} of 'air-temperature'"
    ]
