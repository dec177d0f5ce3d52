"""Finds a controller's settings for a scenario: by rule for a target Ms, or by search."""

from loopside.commission.tuning.configured_loop import problem_of_loop
from loopside.commission.tuning.problem import Problem, problem_of_scenario
from loopside.commission.tuning.result import Tuned
from loopside.commission.tuning.trials import Trial
from loopside.commission.tuning.tuner import tune

__all__ = ["Problem", "Trial", "Tuned", "problem_of_loop", "problem_of_scenario", "tune"]
