"""The modes, set points and manual outputs that operators have given a bank's loops."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import Stateful, replaced
from loopside.loops.blocks.setpoints import Setpoints
from loopside.loops.changes import Change
from loopside.loops.commands import Command
from loopside.loops.settings import OperatorSettings, departures
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Mode


class Operator(Stateful):
    STATE = ("manual",)

    def __init__(self, specs: Sequence[LoopSpec], setpoints: Setpoints) -> None:
        self._specs = specs
        self._setpoints = setpoints
        self._local = np.array([not spec.remote for spec in specs])
        self.mode: Ints = np.array([spec.mode for spec in specs])
        self.given_modes: Mapping[str, Mode] = {}
        self.mode_reasons: Mapping[str, str] = {}
        """Both by loop. They are replaced, never changed."""
        self.chosen: Mask = np.zeros(len(specs), dtype=bool)
        """True where an operator gave the set point."""
        self.manual: Floats = np.full(len(specs), np.nan)
        """The manual output. NaN takes the output in force."""

    @property
    def fingerprint(self) -> object:
        local = self._setpoints.target[self._local]
        arrays = (self.mode.tobytes(), local.tobytes(), self.chosen.tobytes())
        return self, arrays, self.given_modes, self.mode_reasons

    def carry_out(self, row: int, command: Command, applied: float) -> Iterator[Change]:
        spec = self._specs[row]
        setpoints = self._setpoints
        if command.mode is not None:
            self.given_modes = {**self.given_modes, spec.name: command.mode}
            reasons = self.mode_reasons.items()
            self.mode_reasons = {name: reason for name, reason in reasons if name != spec.name}
        if command.mode is not None and command.mode != self.mode[row]:
            yield Change.of(spec.name, "mode", Mode(self.mode[row]), command.mode)
            self.mode = replaced(self.mode, row, command.mode)
            self.manual = replaced(self.manual, row, np.nan)
            unstated = spec.setpoint is None and not (spec.remote or self.chosen[row])
            if command.mode == Mode.AUTO and unstated and command.setpoint is None:
                setpoints.target = replaced(setpoints.target, row, np.nan)
        if command.setpoint is not None:
            yield Change.of(spec.name, "setpoint", setpoints.target[row], command.setpoint)
            setpoints.target = replaced(setpoints.target, row, command.setpoint)
            self.chosen = replaced(self.chosen, row, True)
        if command.output is not None:
            old = applied if np.isnan(self.manual[row]) else self.manual[row]
            yield Change.of(spec.name, "output", old, command.output)
            self.manual = replaced(self.manual, row, command.output)

    def restore(self, saved: Mapping[str, OperatorSettings]) -> Iterator[Change]:
        """Yields what an operator had made different from the configuration."""
        self.mode = self.mode.copy()
        self.chosen = self.chosen.copy()
        target = self._setpoints.target = self._setpoints.target.copy()
        given_modes = self.given_modes = dict(self.given_modes)
        mode_reasons = self.mode_reasons = dict(self.mode_reasons)
        for row, spec in enumerate(self._specs):
            was = saved.get(spec.name)
            if was is None or was.output != spec.output.node:
                continue
            now = was.carried_to(spec)
            self.mode[row] = now.mode
            given_modes.pop(spec.name, None)
            mode_reasons.pop(spec.name, None)
            if now.given_mode != Mode.AUTO:
                given_modes[spec.name] = now.given_mode
            if now.mode_reason:
                mode_reasons[spec.name] = now.mode_reason
            if now.setpoint is not None:
                target[row] = now.setpoint
            elif self.chosen[row]:
                target[row] = np.nan
            self.chosen[row] = now.chosen
            yield from departures(spec.name, now)
