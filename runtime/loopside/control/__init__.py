"""Models, delays, controllers and design rules: numpy in, numpy out."""

from loopside.control.controller import (
    Controller,
    ControllerInputs,
    Design,
    Inputs,
    Settings,
    controller_for,
)
from loopside.control.errors import DesignError
from loopside.control.fof import FofSettings
from loopside.control.imc import ImcSettings
from loopside.control.keys import Key
from loopside.control.margins import Margins, margins, margins_over_range, open_loop
from loopside.control.model import Delay, Model
from loopside.control.pid_design import PidSettings
from loopside.control.pid_rules import RULES
from loopside.control.smc_design import SmcSettings
from loopside.control.tuner import SearchSpace, Tuner
from loopside.control.tuning import design

__all__ = [
    "RULES",
    "Controller",
    "ControllerInputs",
    "Delay",
    "Design",
    "DesignError",
    "FofSettings",
    "ImcSettings",
    "Inputs",
    "Key",
    "Margins",
    "Model",
    "PidSettings",
    "SearchSpace",
    "Settings",
    "SmcSettings",
    "Tuner",
    "controller_for",
    "design",
    "margins",
    "margins_over_range",
    "open_loop",
]
