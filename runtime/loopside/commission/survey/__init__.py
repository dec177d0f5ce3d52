"""Looks at a server, and never writes to it: its tags, a first configuration, and a check."""

from loopside.commission.survey.listing import as_data, as_lines, matching
from loopside.commission.survey.online import DeviceResult, check_online
from loopside.commission.survey.starter import starter
from loopside.commission.survey.target import Target, chosen_device

__all__ = [
    "DeviceResult",
    "Target",
    "as_data",
    "as_lines",
    "check_online",
    "chosen_device",
    "matching",
    "starter",
]
