"""Step tests: a loop's output is moved by a plan, watched, and put back."""

from loopside.steptest.plan import Request, Shape
from loopside.steptest.service import StepTests

__all__ = ["Request", "Shape", "StepTests"]
