"""A bank of loops with its wiring and its bound tags: what a reload replaces at one stroke."""

from collections.abc import Sequence

from loopside.loops import LoopBank, LoopDirectory, LoopSpec, Mode
from loopside.scan.counters import LoopCounters
from loopside.scan.gate import WriteGate
from loopside.scan.identities import IdentityCheck
from loopside.scan.link import TagSet
from loopside.scan.spec import DeviceSpec
from loopside.scan.wiring import Wiring

Problem = tuple[str | None, str]
"""The loop, or None for the device, and what is wrong with one of its tags."""


class BoundLoops:
    def __init__(
        self, specs: Sequence[LoopSpec], device: DeviceSpec, directory: LoopDirectory, fastest: bool
    ) -> None:
        """The device's `fastest` loops carry its alive counter and its heartbeat."""
        self.bank = LoopBank(specs, directory, errors_are_faults=True)
        self.fastest = fastest
        self.wiring = Wiring(specs, device, fastest)
        self.counters = LoopCounters(specs, self.bank.period / device.time_scale)
        self.tags: TagSet | None = None
        self.problems: list[Problem] = []
        self.changed_tags: list[str] = []
        """The ids that no longer name the tags that were meant."""

    def runs(self, specs: Sequence[LoopSpec], fastest: bool) -> bool:
        """True if it runs just these loops, and none of them has been stopped or released."""
        view = self.bank.view
        alike = len(specs) == len(view.specs) and all(map(LoopSpec.same_as, specs, view.specs))
        return alike and fastest == self.fastest and not view.stopped.any()

    def attach(self, tags: TagSet, gate: WriteGate, identities: IdentityCheck) -> None:
        names = dict(pair for spec in self.bank.specs for pair in spec.browse_names)
        tags, self.changed_tags = identities.apply(tags, self.wiring.nodes, names)
        self.tags = tags
        heartbeats = self.wiring.heartbeats
        heartbeats.bound(tags.info)
        self.problems = list(self.wiring.unusable(tags.info))
        if self.fastest and (problem := gate.check_heartbeat(heartbeats.highest)):
            self.problems.append((None, f"heartbeat {heartbeats.nodes[-1]}: {problem}"))
        outputs = self.wiring.output_info(tags.info)
        range_errors = self.bank.set_output_types([info.type for info in outputs])
        modes = self.bank.view.requested_mode
        for row, (spec, info) in enumerate(zip(self.bank.specs, outputs, strict=True)):
            if row in range_errors:
                self.problems.append((spec.name, f"output {spec.output.node}: {range_errors[row]}"))
            elif info.type and not info.writable and modes[row] != Mode.SHADOW:
                self.problems.append((spec.name, f"output {spec.output.node}: it is read-only."))

    def detach(self) -> None:
        self.tags = None
        self.wiring.heartbeats.unbound()
        self.bank.forget_writes()
