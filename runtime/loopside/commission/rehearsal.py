"""Turns a configuration's loops into the plain parameters from which the plants simulate them."""

from collections.abc import Callable

from loopside.commission.scenario.plant import linear_parameters
from loopside.config import Config
from loopside.control import Model
from loopside.errors import InputError
from loopside.loops import LoopSpec
from loopside.loops.spec import Range, Scale
from loopside.opcua.node_ids import parse_node_id
from loopside_plants import LinearParameters, Stiction
from loopside_plants.points import UNBOUNDED, Address, Channel
from loopside_plants.rehearsal import Load, LoopPlan, Transport

MOST_LOOPS = 100
_HEADROOM = 0.9
_SIGNAL_REST = 1.0
"""A controller's signal has no range to go by, and a law may multiply or divide by it."""


def plan_loops(
    config: Config, device: str, stiction: Callable[[Range], Stiction | None]
) -> tuple[LoopPlan, ...]:
    """A device's loops, inner ones first. `stiction` gives a valve's, from its range."""
    spec = config.devices[device].spec
    if not 0 < len(spec.loops) <= MOST_LOOPS:
        raise InputError(
            f"{config.locate('devices', device)}: has {len(spec.loops)} loops, and a rehearsal "
            f"takes 1 to {MOST_LOOPS}. Rehearse a copy of the file with that many."
        )
    if bare := [loop.name for loop in spec.loops if not loop.design.model]:
        cure = "is missing, and a rehearsal has nothing else to simulate. Add it, if only a guess."
        raise InputError("\n".join(f"{config.locate('loops', n, 'model')}: {cure}" for n in bare))

    def depth(loop: LoopSpec) -> int:
        return 1 + depth(config.loops[loop.output.inner]) if loop.output.inner else 0

    return tuple(
        _plan(config, loop, config.loops.get(loop.output.inner or ""), spec.heartbeat, stiction)
        for loop in sorted(spec.loops, key=depth)
    )


def to_address(node: str | None) -> Address | None:
    if not node:
        return None
    parsed = parse_node_id(node)
    return Address(parsed.namespace, parsed.identifier)


def _plan(
    config: Config,
    loop: LoopSpec,
    inner: LoopSpec | None,
    heartbeat: str | None,
    stiction: Callable[[Range], Stiction | None],
) -> LoopPlan:
    model = loop.design.model
    assert model is not None
    output = loop.output
    pv_rest = _resting_pv(config, loop)
    output_rest = _resting_pv(config, inner) if inner else _resting_output(loop, model, pv_rest)
    setpoint = transport = load = None
    if loop.setpoint_node:
        setpoint = _channel(loop.setpoint_node, pv_rest, loop.setpoint_range, loop.pv.unit)
    if loop.velocity:
        slowest, fastest = model.delay.speeds
        speed = _channel(loop.velocity, (slowest * fastest) ** 0.5, (0, fastest))
        transport = Transport(speed, model.delay.distance)
    if forward := loop.feedforward:
        # The load whose effect this very feedforward cancels.
        path = LinearParameters(
            -forward.gain, num=[forward.lead, 1.0], den=[forward.lag, 1.0], delay=forward.delay
        )
        load = Load(_channel(forward.node, _middle(forward.range), forward.range), path)
    return LoopPlan(
        name=loop.name,
        scan=loop.design.period,
        model=linear_parameters(model),
        pv=_channel(loop.pv.node, pv_rest, loop.pv.range, loop.pv.unit, loop.pv.scale),
        output=_channel(output.node, output_rest, output.range, output.unit, output.scale),
        readback=to_address(output.readback),
        permit=to_address(output.permit),
        heartbeat=to_address(output.heartbeat or heartbeat),
        setpoint=setpoint,
        transport=transport,
        load=load,
        inner=inner.name if inner else None,
        stiction=None if inner else stiction(output.range),
        signals=tuple(
            (name, _channel(node, _SIGNAL_REST, None)) for name, node in loop.controller_nodes
        ),
    )


def _channel(
    node: str, rest: float, limits: Range | None, unit: str = "", scale: Scale | None = None
) -> Channel:
    scale = scale or Scale()
    return Channel(to_address(node), rest, limits or UNBOUNDED, unit, scale.per_count, scale.zero)


def _middle(limits: Range | None) -> float:
    return limits[0] / 2 + limits[1] / 2 if limits else 0.0


def _resting_pv(config: Config, loop: LoopSpec) -> float:
    """At the set point, or else in the middle of those that it may be given."""
    if loop.setpoint is not None:
        return loop.setpoint
    if loop.outer:
        low, high = loop.setpoint_range or UNBOUNDED
        outer_low, outer_high = config.loops[loop.outer].output.range
        middle = _middle((max(low, outer_low), min(high, outer_high)))
        return min(max(middle, low), high)
    return _middle(loop.setpoint_range)


def _resting_output(loop: LoopSpec, model: Model, pv: float) -> float:
    """Mid-range; or lower, so that the PV stays in its range with the output at its lowest."""
    middle = _middle(loop.output.range)
    if not (model.stable and loop.pv.range):
        return middle
    room = abs(pv - loop.pv.range[model.gain < 0])
    return min(middle, loop.output.range[0] + _HEADROOM * room / abs(model.gain))
