"""Runtimes in processes of their own, each behind its own proxy to PostgreSQL."""

import contextlib
import copy
import itertools
import json
import select
import signal
import socket
import threading
import urllib.request
from urllib.parse import urlsplit

from support.processes import wait_for
from support.running import fetch, running


class TcpProxy:
    """A TCP proxy on loopback. While it is cut it passes nothing, not even a hang-up."""

    def __init__(self, url):
        self._far_port = urlsplit(url).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.replace(f":{self._far_port}", f":{self._listener.getsockname()[1]}")
        self.cut = False
        self._peers = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        for end in (self._listener, *self._peers):
            end.close()

    def _serve(self):
        while not self._closing.wait(0.02 if self.cut else 0):
            for end in select.select([self._listener, *self._peers], [], [], 0.02)[0]:
                if self.cut:
                    break
                if end is self._listener:
                    self._join(end.accept()[0])
                elif end in self._peers:
                    self._forward(end)

    def _join(self, near):
        try:
            far = socket.create_connection(("127.0.0.1", self._far_port))
        except OSError:
            near.close()
            return
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers |= {near: far, far: near}

    def _forward(self, end):
        with contextlib.suppress(OSError):
            if data := end.recv(65536):
                self._peers[end].sendall(data)
                return
        self._peers.pop(self._peers[end]).close()
        self._peers.pop(end).close()


class Member:
    """One runtime, which may be started again on the same state folder."""

    def __init__(self, resources, folder, settings, database):
        folder.mkdir()
        self._resources = resources
        self._folder = folder
        self.proxy = resources.enter_context(TcpProxy(database))
        self._settings = copy.deepcopy(settings) | {"history": {"url": self.proxy.url}}
        self._settings.pop("http", None)  # so that each gets a free port
        self.start()

    def start(self):
        self.runtime = self._resources.enter_context(running(self._folder, self._settings))
        self._resources.callback(self.signal, signal.SIGCONT)

    def signal(self, number):
        self.runtime.process.send_signal(number)

    def status(self):
        return json.loads(self.runtime.get("/api/loops")[1])

    def roles(self):
        return [device.get("role") for device in self.status()["devices"].values()]

    def wait_until(self, role):
        def ready():
            return role in self.roles() and self.runtime.get("/readyz")[0] == 200

        wait_for(ready, f"a runtime to be ready as the {role}")

    def set(self, loop, **command):
        """(status, text) of the API's answer."""
        token = (self._folder / ".loopside" / "loops.yaml" / "token").read_text().strip()
        url = f"{self.runtime.url}/api/loops/{loop}"
        body = json.dumps(command).encode()
        return fetch(urllib.request.Request(url, body, {"Authorization": f"Bearer {token}"}))


@contextlib.contextmanager
def pair(folder, settings, database):
    """An owner and its standby."""
    with contextlib.ExitStack() as resources:
        owner = Member(resources, folder / "first", settings, database)
        owner.wait_until("owner")
        standby = Member(resources, folder / "second", settings, database)
        standby.wait_until("standby")
        yield owner, standby


def turns(writes):
    """The PLC's log of writes, cut wherever the session changes."""
    return [list(turn) for _, turn in itertools.groupby(writes, lambda write: write["session"])]
