"""A loop's tuning and margins, as data and as text."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import typer

from loopside.control import Design, Model, margins_over_range
from loopside.loops.no_controller import NoDesign

_ROW = "  {:>9}  {:>6}  {:>6}  {:>13}  {:>12}  {:>12}"


def describe(design: Design, plant: Model | None, warnings: Sequence[str]) -> dict[str, Any]:
    """The worst of each figure over the delay's range, and under `delays` each delay's own."""
    delays: list[dict[str, Any]] = [
        asdict(each) | {"tuning": design.tuning(each.delay)}
        for each in ([] if isinstance(design, NoDesign) else margins_over_range(design, plant))
    ]
    worst = {"ms": max, "mt": max, "gain_margin": min, "phase_margin": min, "delay_margin": min}
    return {
        "type": design.name,
        "scan": design.period,
        "tuning": design.tuning(design.delay.longest),
        **{key: pick((each[key] for each in delays), default=None) for key, pick in worst.items()},
        "delays": delays,
        "warnings": list(warnings),
    }


def print_loop(name: str, loop: Mapping[str, Any], units: Mapping[str, str]) -> None:
    delays = loop["delays"]
    kind = "no controller" if loop["type"] == NoDesign.name else loop["type"]
    typer.echo(f"{name}: {kind}, scanned every {loop['scan']:g} s")
    if delays and delays[0]["tuning"] != delays[-1]["tuning"]:
        for each in (delays[0], delays[-1]):
            _say(f"at a delay of {each['delay']:.3g} s: {_parameters(each['tuning'], units)}")
    elif loop["tuning"]:
        _say(_parameters(loop["tuning"], units))
    if delays:
        typer.echo(_ROW.format("delay", "Ms", "Mt", "gain margin", "phase margin", "delay margin"))
    for each in delays:
        lower = f"{each['lower_gain_margin']:.2f} to " if each["lower_gain_margin"] else ""
        typer.echo(
            _ROW.format(
                f"{each['delay']:.4g} s",
                f"{each['ms']:.2f}",
                f"{each['mt']:.2f}",
                lower + _bounded(each["gain_margin"], "{:.2f}"),
                _bounded(each["phase_margin"], "{:.1f} deg"),
                _bounded(each["delay_margin"], "{:.3g} s"),
            )
        )
    for warning in loop["warnings"]:
        _say(f"warning: {warning}")
    typer.echo()


def _say(text: str) -> None:
    typer.echo(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    "))


def _parameters(tuning: Mapping[str, float | str], units: Mapping[str, str]) -> str:
    return ", ".join(
        f"{key} {value}"
        if isinstance(value, str)
        else f"{key} {value:.5g} {units.get(key, '')}".rstrip()
        for key, value in tuning.items()
    )


def _bounded(value: float, form: str) -> str:
    return form.format(value) if math.isfinite(value) else "no bound"
