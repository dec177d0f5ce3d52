"""What an operator has set, as it outlasts a reload, a restart or a takeover."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, FiniteFloat, PlainSerializer, PlainValidator

from loopside.loops.spec import LoopSpec
from loopside.loops.states import Mode
from loopside.loops.view import BankView

_StoredMode = Annotated[Mode, PlainValidator(Mode.named), PlainSerializer(str)]


@dataclass(frozen=True)
class OperatorSettings:
    """A loop's mode and set point, beside what its configuration said at the time."""

    mode: _StoredMode
    setpoint: FiniteFloat | None
    chosen: bool
    """True if an operator gave the set point."""
    configured_mode: _StoredMode
    configured_setpoint: FiniteFloat | None
    process: str
    """Identifies what the set point means: the PV, its units, and the set point's source."""
    output: str
    """Its node, so that another loop under the same name inherits nothing."""

    def mode_for(self, spec: LoopSpec) -> Mode | None:
        """The mode to restore, unless the configuration has changed it since."""
        if self.configured_mode != spec.mode:
            return None
        if self.mode != Mode.AUTO:
            return self.mode  # also when the sensor has been replaced
        if self.process != _process(spec):
            return None
        return Mode.AUTO if spec.has_controller else Mode.MANUAL

    def setpoint_for(self, spec: LoopSpec, mode: Mode) -> float | None:
        """The set point to restore, unless the configuration has changed it or its meaning."""
        unchanged = self.process == _process(spec) and self.configured_setpoint == spec.setpoint
        enters_auto = mode == Mode.AUTO and self.mode != Mode.AUTO
        if self.setpoint is None or not unchanged or (enters_auto and not self.chosen):
            return None
        low, high = spec.setpoint_limits
        return min(max(self.setpoint, low), high)


def settings_of(*views: BankView, remote: bool = False) -> dict[str, OperatorSettings]:
    """Set points that come from a tag or an outer loop are left out, unless `remote` asks."""
    return {
        spec.name: OperatorSettings(
            mode=Mode(mode),
            setpoint=None if math.isnan(target) or (spec.remote and not remote) else target,
            chosen=chosen,
            configured_mode=spec.mode,
            configured_setpoint=spec.setpoint,
            process=_process(spec),
            output=spec.output.node,
        )
        for view in views
        for spec, mode, target, chosen in zip(
            view.specs,
            view.requested_mode.tolist(),
            view.target.tolist(),
            view.chosen.tolist(),
            strict=True,
        )
    }


def _process(spec: LoopSpec) -> str:
    pv = spec.pv
    source = spec.setpoint_node or spec.outer or "local"
    return f"{pv.node} * {pv.scale.per_count} + {pv.scale.zero} {pv.unit}, set point {source}"


class _Stored(BaseModel):
    version: Literal[1]
    loops: Mapping[str, OperatorSettings]


def encode(loops: Mapping[str, OperatorSettings]) -> str:
    """The text of `loops.json`, and of a standby's shared copy."""
    return _Stored(version=1, loops=loops).model_dump_json(indent=1)


def decode(text: str | bytes) -> Mapping[str, OperatorSettings]:
    """Raises `ValueError`."""
    return _Stored.model_validate_json(text).loops
