"""A scenario file -> `Scenario`: plants, loops and events for an offline run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

from pydantic import Field, PlainValidator

from loopside.commission.scenario.events import Event, EventSection, first_scan
from loopside.commission.scenario.loop import LoopReader, tag_named
from loopside.commission.scenario.plant import PlantCase, read_plants
from loopside.commission.scenario.tune import TuneOptions, TuneSection
from loopside.config import values
from loopside.config.load import MAX_NAME
from loopside.config.reader import Document, Key, Section, read_yaml
from loopside.control import Design, Model
from loopside.control.model import MAX_ORDER
from loopside.escaping import CONTROL_CHARACTER
from loopside.loops import LoopSpec

MAX_SCANS = 1_000_000
MAX_RUNS = 64
"""Controllers times plants."""
MAX_SAMPLES = 10_000_000
"""Scans times runs."""
MAX_EVENTS = 200


@dataclass(frozen=True)
class Scenario:
    title: str
    duration: float
    plants: Mapping[str, PlantCase]
    """The nominal plant first."""
    loops: Mapping[str, LoopSpec]
    """One for each controller. They differ only in name, design and the tags that it needs."""
    events: tuple[Event, ...]
    """In order of time."""
    tune: TuneOptions = field(default_factory=TuneOptions)

    @property
    def loop(self) -> LoopSpec:
        """The first loop, for what they all share."""
        return next(iter(self.loops.values()))

    @property
    def period(self) -> float:
        return self.loop.design.period

    @property
    def scans(self) -> int:
        """The periods in a run. There is a scan at either end, so one more sample."""
        return first_scan(self.duration, self.period)

    def loop_with(self, design: Design) -> LoopSpec:
        """The loop under another design, whose signals are those of the first of its type."""
        loops = self.loops.values()
        nodes = (loop.controller_nodes for loop in loops if type(loop.design) is type(design))
        like = next((loop for loop in loops if loop.velocity), self.loop)
        return replace(like, design=design, controller_nodes=next(nodes, ()))

    def seen(self, plant: str) -> Model | None:
        """A plant as a controller sees it, through the PV's filter. None if it is not linear."""
        model = self.plants[plant].model
        lag = self.loop.pv.filter
        if not (model and lag):
            return model
        if model.order < MAX_ORDER:
            return model.behind(lag)
        return replace(model, delay=model.delay.plus(lag))


def _present(_: object) -> None:
    """Validated apart, so that one fault hides no other."""


def _named(value: object) -> None:
    if not isinstance(value, dict) or not value:
        raise ValueError("needs at least one name under it. Write `NAME:`, and its keys below.")
    if len(value) > MAX_RUNS:
        raise ValueError(f"is past the limit of {MAX_RUNS} runs. Split the scenario.")


def _count(value: object) -> int:
    if value is not None and not isinstance(value, list):
        raise ValueError("is not a list. Write each event as `- {at: 10s, setpoint: 1}`.")
    if len(value or ()) > MAX_EVENTS:
        raise ValueError(f"is past the limit of {MAX_EVENTS} events. Split the scenario.")
    return len(value or ())


class _File(Section):
    version: values.Version = Field(description="Add `version: 1` as the first line.")
    title: values.Text = ""
    plant: Annotated[None, PlainValidator(_present)] = Field(
        description="Add it, as in `plant: {type: dryer}`."
    )
    perturb: Annotated[None, PlainValidator(_named)] = None
    loop: Annotated[None, PlainValidator(_present)] = Field(
        description="Add it, with the loop's `scan`, `model` and `controller`."
    )
    controllers: Annotated[None, PlainValidator(_named)] = None
    duration: values.Period = Field(description="Add the run's length, as in `duration: 5min`.")
    events: Annotated[int, PlainValidator(_count)] = 0
    tune: TuneSection = TuneSection.model_construct()


def load_scenario(path: Path, *, needs_controller: bool = True) -> Scenario:
    """Read and validate a scenario, or raise InputError with a line for each fault."""
    document = read_yaml(path)
    file = document.validate(_File)
    document.raise_faults()
    assert file is not None
    plants = read_plants(document, _names(document, "perturb"))
    sections = [document.validate(EventSection, "events", index) for index in range(file.events)]
    loops = {}
    if plants:
        kind = next(iter(plants.values())).kind
        loops = LoopReader(document, kind).read(_names(document, "controllers"), needs_controller)
    document.raise_faults()

    bare = Scenario(file.title or path.stem, file.duration, plants, loops, ())
    _check_size(document, bare)
    document.raise_faults()
    events = [
        _event(document, ("events", index), section, bare)
        for index, section in enumerate(sections)
        if section
    ]
    document.raise_faults()
    if bare.loop.setpoint is not None:
        events.insert(0, Event(0.0, setpoint=bare.loop.setpoint))
    events.sort(key=lambda event: event.at)
    return Scenario(bare.title, bare.duration, plants, loops, tuple(events), file.tune.build())


def _names(document: Document, heading: str) -> list[str]:
    names = document.names(heading)
    for name in names:
        if CONTROL_CHARACTER.search(name) or not 0 < len(name.strip()) <= len(name) <= MAX_NAME:
            cure = f"Use 1 to {MAX_NAME} characters, with no control character."
            document.report((heading, name), f"is not a usable name. {cure}")
    return names


def _check_size(document: Document, scenario: Scenario) -> None:
    runs = len(scenario.plants) * len(scenario.loops)
    scans = scenario.duration / scenario.period
    most = min(MAX_SCANS, MAX_SAMPLES // runs)
    if runs > MAX_RUNS:
        document.report(
            ("perturb",),
            f"with every controller this makes {runs} runs, and the limit is {MAX_RUNS}. "
            "Split the scenario.",
        )
    elif scans > most + 0.5:
        document.report(
            ("duration",),
            f"is {scans:.3g} scans, and the limit is {most:,}"
            f"{f' for {runs} runs' if most < MAX_SCANS else ''}. Shorten it, or scan more slowly.",
        )
    elif scans < 1:
        document.report(("duration",), "is less than one scan. Lengthen it, or check its unit.")


def _event(document: Document, key: Key, section: EventSection, scenario: Scenario) -> Event:
    event = section.build(_tags(document, key, section, scenario))
    period = scenario.period
    if event.at >= scenario.duration or first_scan(event.at, period) >= scenario.scans:
        document.report(
            (*key, "at"),
            f"leaves no scan before the run ends at {scenario.duration:g} s. "
            "Move it earlier, or lengthen `duration`.",
        )
    elif (
        (event.setpoint, event.offset, event.noise) != (None, None, None)
        and event.until < scenario.duration
        and first_scan(event.until, period) == first_scan(event.at, period)
    ):
        document.report(
            (*key, "for"), f"falls between two scans, so none sees it. Use {period:g}s or more."
        )
    limits = scenario.loop.setpoint_range
    if limits and event.setpoint is not None and not limits[0] <= event.setpoint <= limits[1]:
        document.report(
            (*key, "setpoint"),
            f"{event.setpoint:g} is outside the allowed range [{limits[0]:g}, {limits[1]:g}]. "
            "Change it, or the loop's `setpoint_range` or `pv.range`.",
        )
    return event


def _tags(
    document: Document, key: Key, section: EventSection, scenario: Scenario
) -> dict[str, float]:
    tags = next(iter(scenario.plants.values())).kind.tags
    free = [name for name in tags if tags[name].writable and name != scenario.loop.output.node]
    found = {}
    for written, value in section.tags.items():
        try:
            if written.lower() == scenario.loop.output.node.lower():
                raise ValueError("is the loop's output. To disturb it, use `load`.")
            low, high = tags[tag := tag_named(written, free)].range
            if not low <= value <= high:
                raise ValueError(f"{value:g} is out of range. Give {low:g} to {high:g}.")
            found[tag] = value
        except ValueError as error:
            document.report((*key, "set", written), str(error))
    return found
