"""`python contenders.py NAME ...`: one contender, in a process of its own, until SIGTERM.

Each then prints (time, lateness, deadlines skipped, CPU seconds so far) for every scan it made.
This file is run alone, so that the scripts import only what a user's script would.
"""

import asyncio
import json
import math
import signal
import sys
import time
from collections.abc import Awaitable, Callable
from typing import Any

scans: list[tuple[float, float, int, float]] = []


def note(lateness: float, skipped: int) -> None:
    scans.append((time.time(), lateness, skipped, time.process_time()))


async def every(period: float, scan: Callable[[], Awaitable[None]]) -> None:
    """On absolute deadlines, skipping those that are missed, as a careful user would."""
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    start = loop.time()
    last = 0
    while not stop.is_set():
        index = max(last + 1, math.ceil((loop.time() - start) / period))
        await asyncio.sleep(start + index * period - loop.time())
        note(loop.time() - start - index * period, index - last - 1)
        last = index
        await scan()


async def script(batched: bool, endpoint: str, namespace: str, count: int, period: float) -> None:
    """The two scripts that a user would write with asyncua and simple-pid."""
    from asyncua import ua
    from asyncua.client.client import Client
    from simple_pid import PID

    async with Client(endpoint, timeout=60, watchdog_intervall=60) as client:
        index = await client.get_namespace_index(namespace)
        pvs = [client.get_node(f"ns={index};s=Loop{loop}.PV") for loop in range(count)]
        outputs = [client.get_node(f"ns={index};s=Loop{loop}.Output") for loop in range(count)]
        pids = [PID(1.2, 0.06, 0.5, 50, None, (0, 100), starting_output=20) for _ in pvs]

        def as_float(output: float | None) -> ua.DataValue:
            return ua.DataValue(ua.Variant(output, ua.VariantType.Float))

        async def tag_by_tag() -> None:
            for pv, pid, output in zip(pvs, pids, outputs, strict=True):
                await output.write_value(as_float(pid(await pv.read_value())))

        async def in_batches() -> None:
            values = await client.read_values(pvs)
            moves = [as_float(pid(value)) for pid, value in zip(pids, values, strict=True)]
            await client.write_values(outputs, moves)

        await every(period, in_batches if batched else tag_by_tag)


def loopside(config: str) -> None:
    """`loopside run`, with a note made at the start of each scan."""
    from loopside.cli import main
    from loopside.scan.grid import Grid

    wait = Grid.next

    async def noting(grid: Grid) -> Any:
        if tick := await wait(grid):
            note(asyncio.get_running_loop().time() - tick.deadline, tick.scans - 1)
        return tick

    setattr(Grid, "next", noting)  # noqa: B010
    sys.argv = ["loopside", "run", config]
    main()


if __name__ == "__main__":
    name, *given = sys.argv[1:]
    try:
        if name == "loopside":
            loopside(given[0])
        elif name == "idle":
            asyncio.run(every(float(given[0]), lambda: asyncio.sleep(0)))
        else:
            count = int(given[2])
            period = float(given[3])
            asyncio.run(script(name == "batched", given[0], given[1], count, period))
    finally:
        print(json.dumps(scans))
