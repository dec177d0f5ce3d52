"""The console's routes. A loop is named in the query, since browsers rewrite dots in a path."""

import asyncio
import contextlib
import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TypeVar

from aiohttp import web

from loopside.errors import RunError
from loopside.monitor.api import Api, refusal
from loopside.monitor.console.faceplate import faceplate, find, tuning
from loopside.monitor.console.files import file_routes
from loopside.monitor.console.overview import overview
from loopside.monitor.console.trends import lines
from loopside.monitor.protocols import MonitoredRuntime
from loopside.monitor.status import problems

STRETCHES = 800
"""Into which a trend is cut: about one for each pixel."""
EVENTS = 50
WORKERS = 3
QUEUE_LIMIT = 30.0
"""Seconds for which a request may wait for a worker, so that requests cannot pile up."""
_YEAR_3000 = 32_503_680_000

T = TypeVar("T")


class Console:
    def __init__(self, runtime: MonitoredRuntime, api: Api) -> None:
        self._runtime = runtime
        self._api = api
        self._workers = asyncio.Semaphore(WORKERS)

    def routes(self) -> list[web.RouteDef]:
        return [
            *file_routes(),
            web.get("/console/loops", self._loops),
            web.get("/console/loop", self._loop),
            web.get("/console/tuning", self._tuning),
            web.get("/console/trend", self._trend),
            web.get("/console/events", self._events),
            web.post("/console/loop", self._change),
        ]

    async def _loops(self, request: web.Request) -> web.Response:
        search = request.query.get("search", "")
        page = int(_number(request, "page", 0))
        found = overview(self._runtime, search, page, time.monotonic())
        return web.json_response({**self._heading(), **found})

    async def _loop(self, request: web.Request) -> web.Response:
        name = request.query.get("loop", "")
        found = faceplate(self._runtime, name, time.monotonic())
        return web.json_response({**self._heading(), "loop": found})

    def _heading(self) -> dict[str, object]:
        return {"time": time.time(), "problems": problems(self._runtime, time.monotonic())}

    async def _tuning(self, request: web.Request) -> web.Response:
        name = request.query.get("loop", "")
        if not (place := find(self._runtime, name)):
            raise refusal(web.HTTPNotFound, f"no loop {name!r} is running")
        return web.json_response(await self._in_thread(lambda: tuning(self._runtime, place)))

    async def _trend(self, request: web.Request) -> web.Response:
        name = request.query.get("loop", "")
        since, until = _number(request, "since"), _number(request, "until")
        if until - since < 1:
            raise refusal(web.HTTPBadRequest, "until must be a second or more after since")
        width = (until - since) / STRETCHES
        start = since - since % width  # so that a moving trend keeps its shape
        stretches = self._runtime.past.stretches(name, _instant(start), _instant(until), width)
        awaited = itertools.takewhile(lambda _: request.transport is not None, stretches)
        return web.json_response(await self._in_thread(lambda: lines(list(awaited))))

    async def _events(self, request: web.Request) -> web.Response:
        name = request.query.get("loop", "")
        until = _instant(_number(request, "until", _YEAR_3000))
        events = await self._in_thread(
            lambda: self._runtime.past.latest_events(name, until, EVENTS)
        )
        return web.json_response([asdict(event) for event in events])

    async def _change(self, request: web.Request) -> web.Response:
        return await self._api.change(request, request.query.get("loop", ""))

    async def _in_thread(self, job: Callable[[], T]) -> T:
        """On a daemon thread: a database that hangs delays neither other requests nor a stop."""
        result: Future[T] = Future()

        def work() -> None:
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(job())
                except Exception as error:
                    result.set_exception(error)

        try:
            await asyncio.wait_for(self._workers.acquire(), QUEUE_LIMIT)
        except TimeoutError:
            raise refusal(web.HTTPServiceUnavailable, "the history is busy: try again") from None
        try:
            threading.Thread(target=work, name="console", daemon=True).start()
            return await asyncio.wrap_future(result)
        except RunError as error:
            raise refusal(web.HTTPServiceUnavailable, str(error)) from None
        finally:
            self._workers.release()


def _number(request: web.Request, key: str, default: float | None = None) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= (value := float(request.query.get(key, str(default)))) <= _YEAR_3000:
            return value
    raise refusal(web.HTTPBadRequest, f"{key} must be a number from 0 to {_YEAR_3000}")


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
