"""/metrics, /healthz and /readyz, beside the API and the console."""

import time
from collections.abc import Collection, Iterable

from aiohttp import web

from loopside.monitor.api import Api
from loopside.monitor.console import Console
from loopside.monitor.guard import guard
from loopside.monitor.health import reasons_not_healthy, reasons_not_ready
from loopside.monitor.metrics import CONTENT_TYPE, Exposition
from loopside.monitor.protocols import MonitoredRuntime

MAX_BODY = 4096


def application(
    runtime: MonitoredRuntime, token: str, names: Collection[str] = ()
) -> web.Application:
    """`names` are the host names by which the API and the console may be reached."""
    exposition = Exposition(runtime)

    async def metrics(_: web.Request) -> web.Response:
        body = exposition.render(time.monotonic())
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    async def health(_: web.Request) -> web.Response:
        return _probe_result(reasons_not_healthy(runtime.scanners, time.monotonic()))

    async def readiness(_: web.Request) -> web.Response:
        return _probe_result(reasons_not_ready(runtime.scanners, time.monotonic()))

    app = web.Application(client_max_size=MAX_BODY)
    api = Api(runtime, token)
    probes = {"/metrics": metrics, "/healthz": health, "/readyz": readiness}
    app.add_routes([*api.routes(), *Console(runtime, api).routes()])
    app.add_routes(web.get(path, handler) for path, handler in probes.items())
    guard(app, names, open_paths=probes)
    return app


def _probe_result(reasons: Iterable[str]) -> web.Response:
    text = "".join(f"{reason}\n" for reason in reasons)
    return web.Response(text=text or "ok\n", status=503 if text else 200)
