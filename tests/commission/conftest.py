import pytest
import yaml

from loopside.commission.scenario.load import load_scenario

_LAG = {"gain": 2, "lags": ["5s"], "delay": "1s"}


@pytest.fixture
def saved(tmp_path):
    """Saves a scenario: `imc` on a lag, but for what is given. None removes a key."""

    def save(loop=(), **keys):
        base = {"scan": "100ms", "output": {"range": [-100, 100]}, "model": _LAG}
        base["controller"] = None if "controllers" in keys else {"type": "imc", "lambda": "2s"}
        whole = {"version": 1, "plant": {"type": "linear", **_LAG}, "duration": "30s"}
        whole |= {"loop": _stated(base | dict(loop)), "events": [{"at": 0, "setpoint": 1}]} | keys
        path = tmp_path / "scenario.yaml"
        path.write_text(yaml.safe_dump(_stated(whole), sort_keys=False), encoding="utf-8")
        return path

    return save


@pytest.fixture
def scenario(saved):
    return lambda **keys: load_scenario(saved(**keys))


def _stated(keys):
    return {name: value for name, value in keys.items() if value is not None}
