"""Cascade control: an outer loop's output is an inner loop's set point.

The two may be in different banks, on different devices and periods. Each reads the other's view.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from loopside.arrays import Ints
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec
from loopside.loops.state_table import IN_CHARGE
from loopside.loops.states import State
from loopside.loops.view import BankView


class _Bank(Protocol):
    view: BankView


class LoopDirectory:
    """The bank and the row of each loop that runs."""

    def __init__(self) -> None:
        self.places: Mapping[str, tuple[_Bank, int]] = {}

    def register(self, banks: Iterable[_Bank]) -> None:
        """List these banks' loops, and no others."""
        self.places = {
            spec.name: (bank, row) for bank in banks for row, spec in enumerate(bank.view.specs)
        }

    def replace(self, old: _Bank, new: _Bank) -> None:
        others = dict.fromkeys(bank for bank, _ in self.places.values() if bank is not old)
        self.register([*others, new])


class _Partners:
    """The loops at the other end of some rows' cascades."""

    def __init__(self, names: Sequence[str | None], directory: LoopDirectory) -> None:
        self._names = names
        self._directory = directory
        self._found_in: object = None
        self._by_bank: dict[_Bank, Ints] = {}

    def __iter__(self) -> Iterator[tuple[Ints, BankView, Ints]]:
        """For each bank that has partners: our rows, its view, and its rows."""
        if (places := self._directory.places) is not self._found_in:
            pairs = defaultdict(list)
            for row, name in enumerate(self._names):
                if name and name in places:
                    pairs[places[name][0]].append((row, places[name][1]))
            self._by_bank = {bank: np.array(rows).T for bank, rows in pairs.items()}
            self._found_in = places
        return ((ours, bank.view, theirs) for bank, (ours, theirs) in self._by_bank.items())


class FromOuterLoop(Block):
    """The start of an inner loop's path."""

    def __init__(self, specs: Sequence[LoopSpec], directory: LoopDirectory) -> None:
        self._outer_loops = _Partners([spec.outer for spec in specs], directory)
        self._is_inner = np.array([spec.outer is not None for spec in specs])

    def read(self, scan: Scan) -> None:
        setpoint = scan.values[Signal.SETPOINT]
        for rows, outer, outer_rows in self._outer_loops:
            # What a tracking loop writes back is a scan old: the inner loop's own PV is newer.
            tracking = outer.state[outer_rows] == State.TRACKING
            setpoint[rows] = np.where(tracking, np.nan, outer.sent[outer_rows])
        # An inner loop that is not in charge works to its PV, so that it takes over from there.
        idle = self._is_inner & ~IN_CHARGE[scan.last_state] & ~np.isnan(scan.pv)
        setpoint[idle] = scan.pv[idle]


class ToInnerLoop(Block):
    """The end of an outer loop's path, where other loops have a PLC's readback and permit.

    The outer loop has its permit while the inner loop controls. Its readback is the inner loop's
    working set point. While the inner loop is limited or not in control, it is the inner PV,
    since that is all that is achieved. So the outer loop neither winds up nor bumps.
    """

    STATE = ("_sent",)

    def __init__(self, specs: Sequence[LoopSpec], directory: LoopDirectory) -> None:
        self._inner_loops = _Partners([spec.output.inner for spec in specs], directory)
        self._is_outer = np.array([spec.output.inner is not None for spec in specs])
        self._low, self._high = np.array([spec.output.plausible for spec in specs]).T
        self._sent = np.full(len(specs), np.nan)

    def back(self, scan: Scan) -> None:
        for rows, inner, inner_rows in self._inner_loops:
            state = inner.state[inner_rows]
            pv = inner.pv[inner_rows]
            working = inner.setpoint[inner_rows]
            controls = state == State.CONTROLLING
            free = controls & ~inner.limited[inner_rows]
            # Our last write has not reached the inner loop yet, but will.
            coming = np.clip(self._sent[rows], *inner.setpoint_limits[:, inner_rows])
            at_target = working == inner.target[inner_rows]
            working = np.where(free & at_target & ~np.isnan(coming), coming, working)
            achieved = np.where(free | np.isnan(pv) | (state == State.HOLDING), working, pv)
            achieved[(achieved < self._low[rows]) | (achieved > self._high[rows])] = np.nan
            scan.values[Signal.READBACK, rows] = scan.values[Signal.OUTPUT, rows] = achieved
            scan.values[Signal.PERMIT, rows] = controls
            scan.reachable[rows] = True

    def forward(self, scan: Scan) -> None:
        self._sent = scan.writes
        scan.heartbeat_allowed &= ~self._is_outer
