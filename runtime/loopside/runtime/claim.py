"""A runtime's claim on its configuration: the lock, the token and the address."""

import contextlib
import json
import logging
import secrets
from collections.abc import Iterator

from filelock import FileLock, Timeout

from loopside.config import Config
from loopside.errors import RunError
from loopside.state_folder import DamagedFileError, StateFolder, save_atomically

log = logging.getLogger("loopside")

SHORTEST_TOKEN = 16


@contextlib.contextmanager
def claimed(config: Config) -> Iterator[str]:
    """Yields the token. The system frees the lock however the process ends."""
    folder = config.state
    lock = FileLock(folder.lock, thread_local=False)
    try:
        try:
            folder.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
            token = _token(folder)
        except Timeout:
            raise RunError(
                f"another runtime is already running {config.path}: stop that one first"
            ) from None
        except OSError as error:
            raise RunError(
                f"cannot keep state in {folder.path} ({error.strerror}): "
                f"name a folder that can be written with `state:` in {config.path}"
            ) from None
        yield token
    finally:
        lock.release()


def publish_address(config: Config, instance: str) -> None:
    """Tell `status` and `set` where this runtime answers. Raises `OSError`."""
    save_atomically(
        config.state.address, json.dumps({"url": config.http.url, "instance": instance})
    )


def _token(folder: StateFolder) -> str:
    try:
        return _saved_token(folder)
    except FileNotFoundError:
        pass
    except (OSError, ValueError) as error:
        log.warning(
            "%s. A new token is made: one needs %d or more plain characters on one line.",
            *(DamagedFileError.keeping(folder.token, error), SHORTEST_TOKEN),
        )
    token = secrets.token_urlsafe(32)
    try:
        save_atomically(folder.token, token + "\n", mode=0o600)
    except OSError as error:
        log.warning("cannot save %s (%s): `set` will be refused", folder.token, error.strerror)
    return token


def _saved_token(folder: StateFolder) -> str:
    if folder.token.stat().st_mode & 0o077:
        folder.token.chmod(0o600)
    token = folder.read_token()
    if len(token) < SHORTEST_TOKEN or not token.isascii() or not token.isprintable():
        raise ValueError
    return token
