"""Which tests share one of pytest's workers, and which start first."""

from xdist.scheduler import LoadScopeScheduling

GROUPS = [
    ("tests/opcua/", "tests/survey/"),
    ("tests/end_to_end/test_run.py",),
    ("tests/end_to_end/test_field.py",),
    ("tests/monitor/test_console_pages.py",),
    ("tests/history/",),
    ("tests/reference/test_stable_plants.py", "tests/reference/test_differences.py"),
]
"""A group runs in one worker, so its servers start once, and its shared runs are made once.
The groups go first, in this order: most wait on real time, and the other tests can use the
processors meanwhile."""


def position(test):
    """The index of a test's group. A test that is in none comes after them all."""
    found = (index for index, paths in enumerate(GROUPS) if test.startswith(paths))
    return next(found, len(GROUPS))


class Scheduling(LoadScopeScheduling):
    """Hands a worker a whole group, or else a whole file."""

    def _split_scope(self, nodeid):
        index = position(nodeid)
        return GROUPS[index][0] if index < len(GROUPS) else nodeid.partition("::")[0]
