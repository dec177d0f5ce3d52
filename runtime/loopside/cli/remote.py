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
    """It needs little of the configuration but `state`, so it works while the file is at fault."""

    def __init__(self, config: Path) -> None:
        self._folder = StateFolder.of(config, _stated_folder(config))
        self._absent = NoRuntimeError(
            f"no runtime is running {config} with its state in {self._folder.path}: "
            "start one with `loopside run`, or put `state` back if you have changed it"
        )
        url, instance = self._published()
        if url and self._answers_at(url, instance):
            return
        if not (url or config.is_file()):
            raise InputError(f"{config}: there is no such file. Check the path.")
        # A runtime that started on a full disk could not publish its address.
        stated = _stated_url(config) if self._folder.lock.exists() else None
        if not (stated and stated != url and self._answers_at(stated, None)):
            raise self._absent

    def _published(self) -> tuple[str | None, str | None]:
        """The address and the instance of the last runtime that could save them."""
        try:
            address = json.loads(self._folder.address.read_text(encoding="utf-8"))
            return address["url"], address["instance"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None, None
        except OSError as error:
            raise RunError(f"cannot read {self._folder.address}: {error.strerror}") from None

    def _answers_at(self, url: str, instance: str | None) -> bool:
        """False also if the port has passed to a runtime with another state folder."""
        self._url = url
        try:
            self.status = self._call(urllib.request.Request(f"{url}/api/loops"), TIMEOUT)
        except NoRuntimeError:
            return False
        known = {"instance": instance, "folder_id": self._folder.id}
        return any(value and self.status.get(key) == value for key, value in known.items())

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


def _stated_url(config: Path) -> str | None:
    from loopside.config import stated_http

    try:
        http = stated_http(config)
    except InputError:
        return None
    return http.url if http else None
