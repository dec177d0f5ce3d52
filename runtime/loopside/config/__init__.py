"""YAML -> validated objects. Every fault is an InputError: `FILE:LINE: key: what. The cure.`"""

from loopside.config import values
from loopside.config.checking import check_config
from loopside.config.device import Device
from loopside.config.load import Config, load_config, stated_http, stated_state
from loopside.config.services import History, Http
from loopside.errors import InputError

__all__ = [
    "Config",
    "Device",
    "History",
    "Http",
    "check_config",
    "load_config",
    "parse_duration",
    "stated_http",
    "stated_state",
]


def parse_duration(text: str) -> float:
    """Seconds, zero or more, from text such as `90`, `100ms` or `1.5 min`; else InputError."""
    try:
        return values.duration(text)
    except ValueError as error:
        raise InputError(str(error)) from None
