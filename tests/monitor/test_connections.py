"""Idle and slow clients, against servers of our own on loopback."""

import asyncio
import contextlib
import socket
import sys
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from loopside.monitor import HttpServer, Outcome, connections, server
from support.processes import free_port, wait_for
from support.running import fetch

TOKEN = "t" * 32
POST = f"POST /api/reload HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n"
SLOW = {
    "silent": "",
    "half a header": "GET /healthz HTTP/1.1\r\nHo",
    "half a body": POST.replace("reload", "loops/a") + "Content-Length: 9\r\n\r\n{",
    "kept alive": "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n",
}


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(server, "_LOOK_EVERY", 0.01)
    reloads = []

    def reload(by):
        reloads.append(Future())
        return reloads[-1]

    port = free_port()
    with contextlib.ExitStack() as stack:

        def connect(text):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port), 60))
            client.sendall(text.encode())
            return client

        runtime = SimpleNamespace(scanners=[], reload=reload)
        stack.enter_context(HttpServer(runtime, TOKEN, "127.0.0.1", port))
        yield SimpleNamespace(connect=connect, reloads=reloads, url=f"http://127.0.0.1:{port}")


def read_until_closed(client):
    data = b""
    with contextlib.suppress(ConnectionError):
        while more := client.recv(65536):
            data += more
    return data


def test_slow_clients_are_timed_out_quietly_but_not_one_that_waits_for_us(
    site, monkeypatch, caplog
):
    waiting = site.connect(POST + "Connection: close\r\n\r\n")
    wait_for(lambda: site.reloads, "the request")
    clients = {kind: site.connect(text) for kind, text in SLOW.items()}
    assert clients["kept alive"].recv(12) == b"HTTP/1.1 200"
    monkeypatch.setattr(connections, "IDLE_LIMIT", 0.2)
    for client in clients.values():
        assert not read_until_closed(client).startswith(b"HTTP")
    site.reloads[0].set_result(Outcome([], None))
    assert read_until_closed(waiting).startswith(b"HTTP/1.1 200")
    assert not caplog.messages


@pytest.mark.parametrize("kind", SLOW)
def test_at_the_limit_the_oldest_give_way_but_not_a_change_under_way(site, monkeypatch, kind):
    monkeypatch.setattr(connections, "MOST", 8)
    monkeypatch.setattr(connections, "IDLE_LIMIT", 1e3)
    waiting = site.connect(POST + "Connection: close\r\n\r\n")
    wait_for(lambda: site.reloads, "the request")
    clients = [site.connect(SLOW[kind]) for _ in range(30)]
    assert fetch(f"{site.url}/healthz") == (200, "ok\n")
    for client in clients[:20]:
        read_until_closed(client)
    site.reloads[0].set_result(Outcome([], None))
    assert read_until_closed(waiting).startswith(b"HTTP/1.1 200")


def test_a_client_that_reads_nothing_is_closed_and_a_slow_reader_is_not():
    closed = []
    pool = connections.Connections()
    unsent = {"stuck": lambda: 1000, "slow": lambda: 1000 - time}
    with socket.socket() as open_socket:
        for name, size in unsent.items():
            transport = type("Fake", (asyncio.Transport,), {})()
            transport.get_write_buffer_size = size
            transport.abort = lambda name=name: closed.append((name, time))
            pool._open[transport] = connections._Connection(open_socket, "a", 0, transport)
        for time in range(100):
            pool.close_idle(time)
    assert closed == [("stuck", 31)]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
@pytest.mark.parametrize(("files", "allowed"), [(128, 32), (1024, 256), (10**6, 256)])
def test_the_limit_follows_the_limit_of_files(monkeypatch, files, allowed):
    monkeypatch.setattr("resource.getrlimit", lambda _: (files, 10**6))
    assert connections.allowed() == allowed
