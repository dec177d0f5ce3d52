"""Finds each loop's saved settings by its output, through any edit of the configuration.

A loop inherits all of them only from the one saved loop that is sure to be itself. From those that
only might be, it inherits whatever makes it less active.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from loopside.loops.identity import (
    Place,
    identifier,
    may_be_one_tag,
    process_of,
    pv_in,
    same_meaning,
    source_in,
    trace_outputs,
)
from loopside.loops.settings import OperatorSettings
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Mode


@dataclass(frozen=True, eq=False)
class SavedLoop:
    name: str
    place: Place
    settings: OperatorSettings
    retired: bool = False
    """True if it had already left the configuration when it was saved."""


@dataclass(frozen=True)
class Match:
    sure: SavedLoop | None = None
    doubtful: Sequence[SavedLoop] = ()


def saved_loops(settings: Mapping[str, OperatorSettings]) -> list[SavedLoop]:
    """Where settings state no place, all but its device and server can be worked out."""
    nodes = {name: each.output for name, each in settings.items()}
    inner_of = {source_in(each.process): name for name, each in settings.items()}
    stated = all(each.place for each in settings.values())
    traced = {} if stated else trace_outputs(nodes, inner_of)
    return [SavedLoop(name, each.place or traced[name], each) for name, each in settings.items()]


def match(
    saved: Sequence[SavedLoop], specs: Iterable[LoopSpec], places: Mapping[str, Place]
) -> dict[str, Match]:
    """What each loop may inherit from, by its name."""
    by_name = {spec.name: spec for spec in specs}
    sure = _unmoved(saved, {name: places[name] for name in by_name})
    moved = [spec for name, spec in by_name.items() if name not in sure]
    if not moved:
        return {name: Match(each) for name, each in sure.items()}
    taken = set(sure.values())
    free = [each for each in saved if each not in taken]

    index = _index((each, _near_keys(each.name, each.place)) for each in free)
    near = {spec.name: _near(index, spec.name, places[spec.name]) for spec in moved}
    claims = Counter(each for found in near.values() for each in found)
    for spec in moved:
        found = near[spec.name]
        if len(found) == 1 and claims[found[0]] == 1 and _agrees(found[0], spec, places[spec.name]):
            sure[spec.name] = found[0]

    # A saved loop that has an heir stays in question if the heir has not taken all of it.
    heirs = {each: by_name[name] for name, each in sure.items()}
    index = _index(
        (each, _far_keys(each.name, each.place, each.settings.process))
        for each in saved
        if each not in heirs or not _passes_whole(each, heirs[each], places[heirs[each].name])
    )
    matches = {name: Match(each) for name, each in sure.items()}
    for spec in moved:
        if spec.name not in sure:
            keys = _far_keys(spec.name, places[spec.name], process_of(spec))
            matches[spec.name] = Match(doubtful=_look_up(index, keys))
    return matches


def carry(
    saved: Sequence[SavedLoop], specs: Sequence[LoopSpec], places: Mapping[str, Place]
) -> tuple[dict[str, OperatorSettings], list[SavedLoop]]:
    """Each loop's settings, and what operators left on outputs that no loop now moves."""
    matches = match(saved, specs, places)
    carried = {spec.name: _inherit(matches[spec.name], spec, places[spec.name]) for spec in specs}
    inherited = {
        found.sure
        for name, found in matches.items()
        if found.sure and found.sure.place.server in (None, places[name].server)
    }
    in_use = set(places.values())
    oldest_first = sorted(saved, key=lambda each: not each.retired)
    retired = {
        each.place: SavedLoop(each.name, each.place, each.settings, retired=True)
        for each in oldest_first
        if each not in inherited and each.place not in in_use and _was_operated(each.settings)
    }
    return carried, list(retired.values())


def _inherit(found: Match, spec: LoopSpec, place: Place) -> OperatorSettings:
    if found.sure:
        settings = found.sure.settings.carried_to(spec)
        if found.sure.retired:
            return replace(settings, mode=max(settings.mode, spec.mode))
        if settings.mode < spec.mode and found.sure.place.server not in (None, place.server):
            reason = f"an operator put it in {settings.mode} under another `endpoint`"
            return replace(settings, mode=spec.mode, mode_reason=reason)
        return settings
    settings = OperatorSettings.configured(spec)
    for each in found.doubtful:
        doubt = f"it may be the former loop {each.name}"
        mode = each.settings.most_active
        settings = settings.held_to(mode, f"{doubt}, which was left in {mode}")
        if each.settings.chosen and not spec.remote:
            settings = settings.held_to(Mode.MANUAL, f"{doubt}, which had an operator's set point")
    return settings


def _was_operated(settings: OperatorSettings) -> bool:
    return settings.chosen or settings.most_active != Mode.AUTO


def _unmoved(saved: Sequence[SavedLoop], places: Mapping[str, Place]) -> dict[str, SavedLoop]:
    """The loops whose output is just as it was. Where no server was saved, the name decides."""
    running = [each for each in saved if not each.retired]
    by_place = {each.place: each for each in running}
    by_name = {each.name: each for each in running}
    found = {}
    for name, place in places.items():
        namesake = by_name.get(name)
        if place in by_place:
            found[name] = by_place[place]
        elif namesake and namesake.place == Place(place.node, place.depth):
            found[name] = namesake
    return found


def _near_keys(name: str, place: Place) -> list[Hashable]:
    tag = (identifier(place.node), place.depth)
    return [(tag, "server", place.server), (tag, "device", place.device), (tag, "name", name)]


def _near(index: Mapping[Hashable, list[SavedLoop]], name: str, place: Place) -> list[SavedLoop]:
    """Those whose tag may be the same, on the same server or device, or under the same name."""
    keys = _near_keys(name, place) + _near_keys(name, Place(place.node, place.depth))
    found = [each for each in _look_up(index, keys) if may_be_one_tag(each.place.node, place.node)]
    running = [each for each in found if not each.retired]
    return running if any(_same_output(each.place, place) for each in running) else found


def _far_keys(name: str, place: Place, process: str) -> list[Hashable]:
    return [
        ("output", identifier(place.node), place.depth),
        ("pv", identifier(pv_in(process))),
        ("name", name),
    ]


def _same_output(one: Place, other: Place) -> bool:
    return (one.server, one.node) == (other.server, other.node)


def _agrees(saved: SavedLoop, spec: LoopSpec, place: Place) -> bool:
    """A tag that only may be the same needs a second sign."""
    same_server = saved.place.server == place.server
    if saved.retired and not same_server:
        return False
    if _same_output(saved.place, place) or saved.name == spec.name:
        return True
    same_process = same_meaning(saved.settings.process, process_of(spec))
    return same_process and (same_server or saved.place.device == place.device)


def _passes_whole(saved: SavedLoop, heir: LoopSpec, place: Place) -> bool:
    same_pv = may_be_one_tag(pv_in(saved.settings.process), heir.pv.node)
    return same_pv and saved.place.server in (None, place.server)


def _index(
    keyed: Iterable[tuple[SavedLoop, list[Hashable]]],
) -> dict[Hashable, list[SavedLoop]]:
    index = defaultdict(list)
    for each, keys in keyed:
        for key in keys:
            index[key].append(each)
    return dict(index)


def _look_up(index: Mapping[Hashable, list[SavedLoop]], keys: list[Hashable]) -> list[SavedLoop]:
    return list(dict.fromkeys(each for key in keys for each in index.get(key, ())))
