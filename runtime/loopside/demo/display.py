"""The loops as a live table, or as plain lines where there is no terminal."""

import asyncio
import math
from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from loopside.loops import State
from loopside.scan import DeviceScanner

_COLUMNS = ("loop", "set point", "PV", "output", "delay", "state")


async def display(console: Console, scanners: Sequence[DeviceScanner]) -> None:
    """Run until cancelled."""
    if not console.is_terminal:
        while True:
            await asyncio.sleep(1)
            for loop, *cells in _rows(scanners):
                named = (f"{name} {cell}" for name, cell in zip(_COLUMNS[1:], cells, strict=True))
                await asyncio.to_thread(console.out, f"{loop}: {', '.join(named)}")
    with Live(console=console, get_renderable=lambda: _table(scanners), refresh_per_second=4):
        await asyncio.Future()


def _table(scanners: Sequence[DeviceScanner]) -> Table:
    """Without borders, the four plants fit in 80 columns."""
    table = Table(caption="Ctrl-C stops the demo", caption_justify="left", box=None, pad_edge=False)
    for name in _COLUMNS:
        table.add_column(name, justify="left" if name in ("loop", "state") else "right")
    for row in _rows(scanners):
        table.add_row(*map(Text, row))
    return table


def _rows(scanners: Sequence[DeviceScanner]) -> Iterator[tuple[str, ...]]:
    for group in (group for scanner in scanners for group in scanner.groups):
        view = group.view
        for row, spec in enumerate(view.specs):
            yield (
                spec.name,
                _quantity(view.setpoint[row], spec.pv.unit),
                _quantity(view.pv[row], spec.pv.unit),
                _quantity(view.output[row], spec.output.unit),
                _quantity(view.delay[row], "s"),
                str(State(view.state[row])),
            )


def _quantity(value: float, unit: str) -> str:
    return "-" if math.isnan(value) else f"{value:.2f} {unit}".strip()
