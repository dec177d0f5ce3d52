"""The settings that a standby takes from its owner, whose file may be older or newer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from loopside.loops import LoopBank, LoopSpec, Mode, OperatorSettings, settings_of
from loopside.loops.identity import places_of, process_of, same_meaning
from loopside.loops.matching import Match, SavedLoop, match, saved_loops
from loopside.standby.lease import OwnerState
from loopside.standby.shared_copy import RELEASE


@dataclass(frozen=True)
class Comparison:
    our_names: Mapping[str, str]
    """By the owner's name for it, each of our loops that is sure to be one of the owner's."""
    differences: Sequence[str]


def follow(banks: Sequence[LoopBank], owner: OwnerState, digests: Mapping[str, int]) -> Comparison:
    """Neither file puts a loop further into service than its owner has it.

    Nor does either overrule a set point that an operator gave.
    """
    specs = [spec for bank in banks for spec in bank.specs]
    matches = match(saved_loops(owner.copy.loops), specs, places_of(specs))
    sure = {name: found.sure for name, found in matches.items() if found.sure}
    agreed = {
        spec.name: _agree(sure[spec.name].settings, spec) for spec in specs if spec.name in sure
    }
    if owner.may_be_ours or len(sure) < len(specs):
        present = settings_of(*(bank.view for bank in banks))
        for spec in specs:
            if spec.name not in sure:
                agreed[spec.name] = _in_doubt(matches[spec.name], spec, present[spec.name])
            elif owner.may_be_ours:
                agreed[spec.name] = _cautious(agreed[spec.name], present[spec.name])
    for bank in banks:
        bank.restore(agreed)

    our_names = {saved.name: name for name, saved in sure.items()}
    theirs = owner.copy.digests if owner.copy.release == RELEASE else {}
    differences = [
        f"{spec.name} {difference}"
        for spec in specs
        for difference in _differences(matches[spec.name].sure, spec, digests, theirs)
    ]
    differences += [f"{name} is missing here" for name in owner.copy.loops if name not in our_names]
    return Comparison(our_names, differences)


def follow_commands(
    banks: Sequence[LoopBank], before: OwnerState, owner: OwnerState, comparison: Comparison
) -> bool:
    """A quick `follow`, for banks that are as following `before` left them.

    False, with nothing done, unless only modes and set points have changed and no loop is in doubt.
    """
    old = before.copy
    new = owner.copy
    all_sure = len(comparison.our_names) == sum(len(bank.specs) for bank in banks)
    if not all_sure or before.may_be_ours or owner.may_be_ours:
        return False
    if (old.loops.keys(), old.digests, old.release) != (new.loops.keys(), new.digests, new.release):
        return False
    changed = {name: each for name, each in new.loops.items() if each != old.loops[name]}
    if any(_from_file(each) != _from_file(old.loops[name]) for name, each in changed.items()):
        return False
    ours = {comparison.our_names.get(name): each for name, each in changed.items()}
    for bank in banks:
        specs = [spec for spec in bank.specs if spec.name in ours]
        bank.restore({spec.name: _agree(ours[spec.name], spec) for spec in specs})
    return True


def _from_file(settings: OperatorSettings) -> tuple[object, ...]:
    return settings.configured_mode, settings.configured_setpoint, settings.process, settings.output


def _in_doubt(found: Match, spec: LoopSpec, present: OperatorSettings) -> OperatorSettings:
    modes = [each.settings.mode for each in found.doubtful]
    mode = max(Mode.MANUAL, present.most_active, *modes)
    reason = "the device's last owner had no loop that is sure to be this one"
    return OperatorSettings.configured(spec).held_to(mode, reason)


def _agree(theirs: OperatorSettings, spec: LoopSpec) -> OperatorSettings:
    if theirs.configured_mode != spec.mode:
        theirs = replace(theirs, mode=max(spec.mode, theirs.mode), configured_mode=spec.mode)
    prevails = theirs.chosen or spec.setpoint is None
    if prevails and theirs.configured_setpoint != spec.setpoint:
        theirs = replace(theirs, configured_setpoint=spec.setpoint)
    agreed = theirs.carried_to(spec)
    if same_meaning(theirs.process, agreed.process):
        return agreed
    reason = "the device's last owner had another PV, scale, unit or source of the set point"
    return agreed.held_to(Mode.MANUAL, reason)


def _cautious(agreed: OperatorSettings, present: OperatorSettings) -> OperatorSettings:
    """Either of the two may be the later."""
    reason = "this runtime's saved settings and the shared copy differ, and either may be the later"
    if present.chosen and present.setpoint != agreed.setpoint:
        agreed = agreed.held_to(Mode.MANUAL, reason)
    return agreed.held_to(present.most_active, reason)


def _differences(
    theirs: SavedLoop | None,
    spec: LoopSpec,
    our_digests: Mapping[str, int],
    their_digests: Mapping[str, int],
) -> Iterator[str]:
    if not theirs:
        yield "is not among the owner's loops"
        return
    settings = theirs.settings
    if theirs.name != spec.name:
        yield f"is called {theirs.name} there"
    if settings.output != spec.output.node:
        yield f"has the output {settings.output} there"
    if settings.configured_mode != spec.mode:
        yield f"has `mode: {settings.configured_mode}` there"
    if settings.configured_setpoint != spec.setpoint:
        yield "has another `setpoint`"
    if not same_meaning(settings.process, process_of(spec)):
        yield "has another PV, scale, unit or source of the set point"
    digests = {our_digests.get(spec.name), their_digests.get(theirs.name)}
    if len(digests - {None}) > 1:
        yield "has another tuning, limit or fault policy"
