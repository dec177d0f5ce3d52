"""The simulated PLC with a user's own tags, and the user's models for its processes."""

from loopside_plants.rehearsal.plan import Load, LoopPlan, Plan, Transport
from loopside_plants.rehearsal.wiring import rehearsal_plc

__all__ = ["Load", "LoopPlan", "Plan", "Transport", "rehearsal_plc"]
