"""The controllers that the manual shows, to install as another package's."""

import re
import tomllib

import yaml
from typer.testing import CliRunner

from loopside.cli import app
from support.processes import CHECKOUT

MANUAL = (CHECKOUT / "docs" / "development.md").read_text()
SOURCE, _VELOCITY_LAW = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[:2]
PROJECT = tomllib.loads(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])["project"]

RESET_PI = {"type": "reset-pi", "kc": 0.2, "ti": "8s"}
MODEL = {"gain": 2, "lags": ["8s"], "delay": "3s"}
VELOCITY = SOURCE.replace("ResetPi(designs)", "VelocityPi(designs)") + _VELOCITY_LAW
WITH_SIGNAL = SOURCE.replace(
    "tuner = ResetPiTuner", 'tuner = ResetPiTuner\n    signals = ("flow",)'
).replace("return self.kc *", 'return self.kc * now.signals["flow"] / 3 *')
"""Its gain is `kc` at a flow of 3, which is the dryer's air speed at rest."""


def saved(path, **keys):
    path.write_text(yaml.safe_dump({"version": 1, **keys}, sort_keys=False))
    return path


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
