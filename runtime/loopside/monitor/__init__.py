"""Metrics, health, the API and the console, over HTTP."""

from loopside.monitor.protocols import MonitoredRuntime, Outcome
from loopside.monitor.server import HttpServer

__all__ = ["HttpServer", "MonitoredRuntime", "Outcome"]
