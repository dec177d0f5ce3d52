"""Reaches a running runtime, for `status`, `set` and `reload`."""

import contextlib
import json
import re
import urllib.error
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Any

from loopside.errors import InputError, RunError
from loopside.files import decode, read_bounded
from loopside.state_folder import StateFolder

TIMEOUT = 10.0
_STATE_LINE = re.compile(r"""^state *: +(["']?)(.+?)\1(?: +#.*)?\s*$""", re.MULTILINE)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class NoRuntimeError(RunError):
    """Nothing runs the configuration."""


class Remote:
    """It needs nothing of the configuration but `state`, so it works while the file is at fault."""

    def __init__(self, config: Path) -> None:
        self._folder = StateFolder.of(config, _stated_folder(config))
        self._absent = NoRuntimeError(
            f"no runtime is running {config} with its state in {self._folder.path}: "
            "start one with `loopside run`, or put `state` back if you have changed it"
        )
        try:
            address = json.loads(self._folder.address.read_text(encoding="utf-8"))
            self._url, instance = address["url"], address["instance"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            if not config.is_file():
                raise InputError(f"{config}: there is no such file. Check the path.") from None
            raise self._absent from None
        except OSError as error:
            raise RunError(f"cannot read {self._folder.address}: {error.strerror}") from None
        self.status = self._call(urllib.request.Request(f"{self._url}/api/loops"), TIMEOUT)
        if self.status.get("instance") != instance:  # the port has passed to another runtime
            raise self._absent

    def post(self, route: str, body: dict[str, Any], timeout: float = 60) -> dict[str, Any]:
        try:
            token = self._folder.read_token()
        except OSError as error:
            raise RunError(
                f"cannot read {self._folder.token} ({error.strerror}): "
                "run this as the user who runs loopside"
            ) from None
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        request = urllib.request.Request(self._url + route, json.dumps(body).encode(), headers)
        return self._call(request, timeout)

    def _call(self, request: urllib.request.Request, timeout: float) -> dict[str, Any]:
        try:
            with _DIRECT.open(request, timeout=timeout) as response:
                return dict(json.load(response))
        except urllib.error.HTTPError as refusal:
            with refusal, contextlib.suppress(ValueError, KeyError):
                kind = RunError if refusal.code == HTTPStatus.UNAUTHORIZED else InputError
                raise kind(json.load(refusal)["error"]) from None
            raise RunError(f"{self._url} answers {refusal.code} {refusal.reason}") from None
        except TimeoutError:
            raise RunError(f"{self._url} does not answer: see `loopside status` later") from None
        except (OSError, HTTPException, ValueError, TypeError):
            raise self._absent from None


def _stated_folder(config: Path) -> str | None:
    try:
        text = decode(read_bounded(config))
    except OSError:
        return None
    if "state" not in text.lower():
        return None  # the usual case, without the wait for the reader's imports
    from loopside.config import stated_state

    try:
        return stated_state(config)
    except InputError:  # it is not even YAML at present
        line = _STATE_LINE.search(text)
        return line[2] if line else None
