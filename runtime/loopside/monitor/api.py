"""The HTTP API. Anyone who can reach it may read; every change needs the token."""

import asyncio
import json
import secrets
from concurrent.futures import Future
from dataclasses import asdict
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, FiniteFloat, NonNegativeInt, ValidationError

from loopside.errors import InputError
from loopside.loops import Command, Mode
from loopside.monitor.protocols import MonitoredRuntime, Outcome
from loopside.monitor.status import status
from loopside.steptest import Request, Shape

_BODY = 'send JSON with any of "setpoint" and "output" (numbers) and "mode" (auto, manual, shadow)'


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


B = TypeVar("B", bound=_Body)


class _Wanted(_Body):
    setpoint: FiniteFloat | None = None
    mode: str | None = None
    output: FiniteFloat | None = None


class _Test(_Body):
    loop: str
    dry_run: bool = False
    shape: Shape = "step"
    origin: FiniteFloat | None = None
    size: FiniteFloat | None = None
    duration: FiniteFloat | None = None
    max_duration: FiniteFloat | None = None
    baseline: FiniteFloat | None = None
    bit_time: FiniteFloat | None = None
    seed: int = 0
    pv_range: tuple[FiniteFloat, FiniteFloat] | None = None
    output_range: tuple[FiniteFloat, FiniteFloat] | None = None


class _Renewal(_Body):
    since: NonNegativeInt = 0
    abort: bool = False


def refusal(kind: type[web.HTTPError], message: str) -> web.HTTPError:
    return kind(text=json.dumps({"error": message}), content_type="application/json")


class Api:
    def __init__(self, runtime: MonitoredRuntime, token: str) -> None:
        self._runtime = runtime
        self._expected = f"Bearer {token}".encode()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/loops", self._status),
            web.post("/api/loops/{name:.+}", self._set),
            web.post("/api/reload", self._reload),
            web.post("/api/steptests", self._start_test),
            web.post("/api/steptests/{id}", self._renew_test),
        ]

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(status(self._runtime))

    async def _set(self, request: web.Request) -> web.Response:
        return await self.change(request, request.match_info["name"])

    async def change(self, request: web.Request, name: str) -> web.Response:
        """Check the token, and give the loop the set point, mode or output in the body."""
        by = self._authorised(request)
        try:
            wanted = _Wanted.model_validate_json(await request.read())
            mode = None if wanted.mode is None else Mode[wanted.mode.upper()]
        except (ValidationError, KeyError):
            raise refusal(web.HTTPBadRequest, _BODY) from None
        if (command := Command(wanted.setpoint, mode, wanted.output)) == Command():
            raise refusal(web.HTTPBadRequest, _BODY)
        try:
            return await _answer(self._runtime.command(name, command, by))
        except KeyError:
            raise refusal(web.HTTPNotFound, f"no loop {name!r} is running") from None

    async def _reload(self, request: web.Request) -> web.Response:
        return await _answer(self._runtime.reload(self._authorised(request)))

    async def _start_test(self, request: web.Request) -> web.Response:
        by = self._authorised(request)
        body = await _parsed(request, _Test)
        wanted = Request(**body.model_dump(exclude={"loop", "dry_run"}))
        try:
            job = self._runtime.start_test(body.loop, wanted, by, dry_run=body.dry_run)
            return await _answer(job)
        except KeyError:
            raise refusal(web.HTTPNotFound, f"no loop {body.loop!r} is running") from None

    async def _renew_test(self, request: web.Request) -> web.Response:
        by = self._authorised(request)
        body = await _parsed(request, _Renewal)
        abort = f"stopped {by}" if body.abort else None
        try:
            job = self._runtime.renew_test(request.match_info["id"], body.since, abort)
            return await _answer(job)
        except KeyError:
            raise refusal(web.HTTPNotFound, "this runtime knows no such step test") from None

    def _authorised(self, request: web.Request) -> str:
        """Who asks, for the record. No browser adds this header by itself, so no other site can."""
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not secrets.compare_digest(given, self._expected):
            denied = refusal(web.HTTPUnauthorized, "the token is missing or wrong")
            denied.headers["WWW-Authenticate"] = "Bearer"
            raise denied
        return f"by the operator at {request.remote}"


async def _parsed(request: web.Request, kind: type[B]) -> B:
    try:
        return kind.model_validate_json(await request.read())
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the body"
        raise refusal(web.HTTPBadRequest, f"{where}: {first['msg']}") from None


async def _answer(job: Future[Outcome] | Future[dict[str, Any]]) -> web.Response:
    try:
        # A client that hangs up must not leave a change half made.
        outcome: Any = await asyncio.shield(asyncio.wrap_future(job))
    except InputError as error:
        raise refusal(web.HTTPUnprocessableEntity, str(error)) from None
    return web.json_response(asdict(outcome) if isinstance(outcome, Outcome) else outcome)
