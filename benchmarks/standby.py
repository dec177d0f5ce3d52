"""Takeovers between two real runtimes, as node-opcua's log of writes shows them.

It borrows the servers and the processes from tests/support, so it needs node and PostgreSQL.
"""

import contextlib
import itertools
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks import shared

sys.path.append(str(shared.ROOT / "tests"))
plants, postgres, real_pair, running, strict = (
    import_module(f"support.{name}")
    for name in ("plants", "postgres", "real_pair", "running", "strict_plc")
)

ROUNDS = 2
"""Of each upset at rest, and as many in mid-move."""
LASTS = 4.0
SPANS = (100, 10_000)
"""The outputs' ranges: an IMC loop in a Float, and a PI loop in an Int16."""
CSTR_PACE = 360

Member = Any


def ended_by(number: int) -> Callable[[Member], None]:
    def upset(owner: Member) -> None:
        owner.signal(number)
        owner.runtime.process.wait()
        time.sleep(LASTS)
        owner.proxy.cut = False
        owner.start()

    return upset


def frozen(seconds: float) -> Callable[[Member], None]:
    def upset(owner: Member) -> None:
        owner.signal(signal.SIGSTOP)
        time.sleep(seconds)
        owner.signal(signal.SIGCONT)

    return upset


def cut_off(owner: Member) -> None:
    owner.proxy.cut = True
    time.sleep(LASTS)
    owner.proxy.cut = False


def cut_off_and_killed(owner: Member) -> None:
    """As in a power cut: the database hears of no hang-up."""
    owner.proxy.cut = True
    ended_by(signal.SIGKILL)(owner)


UPSETS = {
    "killed": (ended_by(signal.SIGKILL), True),
    "stopped": (ended_by(signal.SIGTERM), True),
    "cut off and killed at once": (cut_off_and_killed, True),
    f"frozen for {LASTS:g} s": (frozen(LASTS), True),
    "frozen for 0.5 s": (frozen(0.5), False),
    f"cut off from the database for {LASTS:g} s": (cut_off, False),
}
"""What befalls the owner, and whether a takeover is due."""


@dataclass(frozen=True)
class Result:
    changes: int
    """Of the session that writes. More than one is writing by turns."""
    silence: float
    bump: float
    """In percent of the range, across a change."""
    move: float
    """The largest of the five moves that follow it."""


def measure(plc: Any) -> Result:
    changes = len(real_pair.turns(plc.writes())) - 1
    silence = 0.0
    bump = 0.0
    move = 0.0
    for loop, span in enumerate(SPANS):
        writes = plc.writes(strict.output(loop))
        silence = max(silence, *(b["time"] - a["time"] for a, b in itertools.pairwise(writes)))
        for before, after in itertools.pairwise(real_pair.turns(writes)):
            values = [100 * write["value"] / span for write in (before[-1], *after[:6])]
            first, *later = (abs(b - a) for a, b in itertools.pairwise(values))
            bump = max(bump, first)
            move = max([move, *later])
    return Result(changes, silence, bump, move)


def settings_for(plc: Any, *, standby: bool) -> dict[str, Any]:
    device = {"endpoint": plc.endpoint, "security": "none", "standby": standby}
    device |= {"heartbeat": plc.node(strict.HEARTBEAT), "alive": plc.node(strict.ALIVE)}
    loops = {f"loop{index}": strict.strict_loop(plc, index) for index in range(len(SPANS))}
    return {"devices": {"plc": device}, "loops": loops}


def trials(plc: Any, members: tuple[Member, Member]) -> Iterator[tuple[str, ...]]:
    levels = itertools.cycle((70, 50))
    for name, (upset, due) in UPSETS.items():
        results = []
        for moving in (False, True) * ROUNDS:
            owner, standby = sorted(members, key=lambda each: each.roles())
            owner.wait_until("owner")
            standby.wait_until("standby")
            plc.forget()
            if moving:
                level = next(levels)
                for index, span in enumerate(SPANS):
                    assert owner.set(f"loop{index}", setpoint=level * span / 100)[0] == 200
            time.sleep(0.4)
            upset(owner)
            time.sleep(2.5)
            results.append(measure(plc))
        yield row(name, due, results)


def row(name: str, due: bool, results: list[Result]) -> tuple[str, ...]:
    return (
        name,
        "yes" if due else "no",
        f"{sum(each.changes > 0 for each in results)} of {len(results)}",
        str(sum(each.changes > 1 for each in results)),
        f"{max(each.silence for each in results):.2f}",
        f"{max(each.bump for each in results):.2f}",
        f"{max(each.move for each in results):.2f}",
    )


def restart(plc: Any, folder: Path, database: str) -> float:
    """The silence of a lone runtime that is killed, and started again at once."""
    with contextlib.ExitStack() as resources:
        lone = real_pair.Member(resources, folder, settings_for(plc, standby=False), database)
        lone.wait_until(None)
        plc.forget()
        time.sleep(1)
        lone.signal(signal.SIGKILL)
        lone.runtime.process.wait()
        lone.start()
        lone.wait_until(None)
        time.sleep(1)
        return measure(plc).silence


def reactor(folder: Path, database: str) -> Iterator[tuple[str, ...]]:
    """Each step of the set point is 2 degF. A takeover comes 0.3 s, or 108 plant s, into it."""
    with plants.served("cstr", "--time-scale", CSTR_PACE) as plant:
        settings = running.shipped_for(plant, time_scale=CSTR_PACE, standby=True)
        ((name, loop),) = settings["loops"].items()
        loop["scan"] = "10s"
        with real_pair.pair(folder, settings, database) as (owner, standby):
            time.sleep(15)
            for level, killed in ((105, False), (103, False), (105, True), (103, True)):
                assert owner.set(name, setpoint=level)[0] == 200
                time.sleep(0.3)
                if killed:
                    owner.signal(signal.SIGKILL)
                    owner, standby = standby, owner
                seen = []
                for _ in range(150):
                    time.sleep(0.1)
                    seen.append(owner.status()["loops"][name])
                pvs = [each["pv"] for each in seen if each["pv"] is not None]
                states = " then ".join(s for s, _ in itertools.groupby(e["state"] for e in seen))
                extremes = (f"{pv:.2f}" for pv in (min(pvs), max(pvs), pvs[-1]))
                yield str(level), "killed" if killed else "left alone", *extremes, states
                if killed:
                    standby.start()
                    standby.wait_until("standby")


def main() -> None:
    with (
        postgres.postgres() as server,
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(sys.stderr),  # the runtimes' logs
    ):
        with strict.strict_plc(max_sessions=100) as plc:
            baseline = restart(plc, Path(folder, "lone"), server.new_database())
            settings = settings_for(plc, standby=True)
            with real_pair.pair(Path(folder), settings, server.new_database()) as members:
                time.sleep(3)
                upsets = list(trials(plc, members))
        Path(folder, "cstr").mkdir()
        steps = list(reactor(Path(folder, "cstr"), server.new_database()))
    header = ["The owner is", "Due", "Takeovers", "By turns", "Silence, s", "Bump, %", "Move, %"]
    print(shared.markdown(header, upsets))
    print(f"\nA lone runtime, killed and started again at once, is silent for {baseline:.2f} s.\n")
    header = ["Set point", "The owner is", "Lowest PV", "Highest PV", "Last PV", "States"]
    print(shared.markdown(header, steps))
    print(f"\n{shared.hardware()}")
