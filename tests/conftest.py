"""Settings for the whole suite."""

import contextlib
import gc
import os
import shlex
import sys

import pytest
from hypothesis import HealthCheck, settings

from loopside import workers
from support import forked
from support.scheduling import Scheduling, position

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """The main process starts one fork server, which its workers share.

    The workers give way to the plants and runtimes that it forks, which must keep real time.
    """
    if hasattr(config, "workerinput") and hasattr(os, "nice"):
        os.nice(10)
    if sys.platform == "linux" and not hasattr(config, "workerinput"):
        resources = contextlib.ExitStack()
        resources.enter_context(forked.fork_server())
        config.add_cleanup(resources.close)


def pytest_xdist_setupnodes(specs):
    if forked.can_fork({}):
        for spec in specs:
            spec.python = shlex.join([sys.executable, "-P", forked.__file__])


def pytest_xdist_make_scheduler(config, log):
    return Scheduling(config, log)


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: position(item.nodeid))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported now stays to the end, so the garbage collector need never visit it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every outside tool, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("LOOPSIDE_NO_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"skipped, but LOOPSIDE_NO_SKIP is set: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _own_record_of_workers():
    """The record is the whole process's, so one test's failures would show in the next."""
    workers._workers.clear()
