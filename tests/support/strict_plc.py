"""A node-opcua server on loopback that behaves as a strict PLC (its source is in tests/plc).

    with strict_plc(loops=2, lag=1.0) as plc:
        plc.endpoint                    # opc.tcp://127.0.0.1:PORT
        plc.node(pv(0))                 # nsu=urn:loopside:strict-plc;s="Loop0"."PV"
        plc.set_status(pv(0), "BadSensorFailure")
        assert plc.writes(output(0))[-1]["status"] == "Good"

Each loop is a process, lag dy/dt = gain u(t - delay) - y, from `output(i)` to `pv(i)`, at rest
at first. Even loops have Float tags. Odd loops have Int16 tags, at 100 counts to the unit. So by
default loop 0 starts with output 20 and PV 40, and loop 1 with 2000 and 4000. `HEARTBEAT` and
`ALIVE` are Int16; the program counts `ALIVE` up every 10 ms. PVs and `ALIVE` are read-only.

It refuses a call of more than `limit` nodes, and a write of the wrong type or with a status or a
timestamp. Its source timestamps are years old. `DEFAULTS` lists the options. Node takes seconds
to start, so the PLCs share one process. The test skips if node or node-opcua is absent.
"""

import atexit
import contextlib
import functools
import json
import math
import queue
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from support.processes import CHECKOUT

SOURCE = CHECKOUT / "tests" / "plc"
NAMESPACE = "urn:loopside:strict-plc"
HEARTBEAT = '"Link"."Heartbeat"'
ALIVE = '"Link"."Alive"'

DEFAULTS = {
    "loops": 2,
    "gain": 2.0,
    "lag": 1.0,  # seconds, as are all times here
    "delay": 0.2,
    "output": 20.0,
    "port": 0,  # any free one
    "extra_namespaces": 0,  # ahead of the tags' namespace, whose index is otherwise 3
    "hostname": "127.0.0.1",  # only advertised
    "channel_lifetime": 600,  # node-opcua grants no less than 2.5
    "session_timeout": 3600,  # the longest that it grants
    "max_sessions": 4,
    "limit": 100,
    "browse_limit": 5,  # nodes in a Browse
    "browse_page": 4,  # references for each, before a continuation point
    "continuation_points": 2,
    "advertise_limits": True,
    "secure": False,  # the current policies alone, for clients that `trust` has named
    "passwords": {},  # by user name
}


def pv(loop):
    return f'"Loop{loop}"."PV"'


def output(loop):
    return f'"Loop{loop}"."Output"'


class StrictPlc:
    """Controls and inspects a running PLC. Tags go by name, statuses and services too."""

    def __init__(self, host, options):
        self._host = host
        started = host.ask("start", options=options)
        self.port = started["port"]
        self.namespace_index = started["namespace"]
        self.endpoint = f"opc.tcp://127.0.0.1:{self.port}"

    def node(self, tag):
        """A tag's id by namespace URI."""
        return f"nsu={NAMESPACE};s={tag}"

    def define(self, name, type, value, **more):  # noqa: A002
        """Add or replace a tag, with any of `declared`, `writable`, `id`, `range`, `unit`.

        With `under`, it is a member of that tag, and `member` is its browse name.
        """
        self._ask("define", name=name, type=type, value=value, **more)

    def remove(self, tag):
        self._ask("remove", tag=tag)

    def refer(self, source, target):
        """Make one tag a child of another as well. None stands for their folder."""
        self._ask("refer", source=source, target=target)

    def get(self, tag):
        return self._ask("get", tag=tag)

    def set(self, tag, value):
        """Set a value, which the program then leaves alone until `release`."""
        if isinstance(value, float) and not math.isfinite(value):
            value = json.dumps(value)
        self._ask("set", tag=tag, value=value)

    def release(self, tag):
        self._ask("release", tag=tag)

    def set_status(self, tag, status="Good"):
        self._ask("status", tag=tag, status=status)

    def refuse_writes(self, tag, status="BadUserAccessDenied"):
        """None accepts them again."""
        self._ask("refuse", tag=tag, status=status)

    def fault(self, service, status):
        """Answer every call of a service with a ServiceFault. None ends that."""
        self._ask("fault", service=service, status=status)

    def stop_program(self):
        """STOP: values stand still and stay Good, and writes are accepted."""
        self._ask("run", running=False)

    def run_program(self):
        self._ask("run", running=True)

    def hide(self, *tags):
        """Make these tags unknown, or with no argument all of them."""
        self._ask("hide", names=tags or None)

    def unhide(self):
        self._ask("hide", names=[])

    def delay(self, seconds, services=("Read", "Write")):
        """Serve these calls late. Zero ends all delays."""
        self._ask("delay", seconds=seconds, services=services)

    def show_namespaces(self, table):
        """Serve this NamespaceArray; the nodes stay where they are. None restores the true one."""
        self._ask("namespaces", table=table)

    def show_state(self, state):
        """Serve this ServerState, such as Suspended, or "absent". None restores the true one."""
        self._ask("state", state=state)

    def writes(self, tag=None):
        """Each item of each Write, as a dict of tag, type, value, status, time and session."""
        return [write for write in self._ask("writes") if tag in (None, write["tag"])]

    def calls(self, service=None):
        """Each call, as a dict of service, size and overlapped (it came while one was delayed)."""
        return [call for call in self._ask("calls") if service in (None, call["service"])]

    def forget(self):
        """Empty the logs of writes and calls."""
        self._ask("forget")

    def certificate(self):
        """The server's own, in DER."""
        return bytes.fromhex(self._ask("certificate"))

    def trust(self, file):
        self._ask("trust", file=str(file))

    def trust_user(self, file):
        self._ask("trustUser", file=str(file))

    def sessions(self):
        return self._ask("sessions")

    def channels(self):
        return self._ask("channels")

    def end_sessions(self):
        self._ask("endSessions")

    def drop_connections(self):
        self._ask("dropConnections")

    def _ask(self, command, **arguments):
        return self._host.ask(command, port=self.port, **arguments)


class _NodeProcess:
    """Runs plc.js, which serves any number of PLCs."""

    def __init__(self):
        if not (node := shutil.which("node")):
            pytest.skip("node is not installed")
        if not (SOURCE / "node_modules" / "node-opcua").is_dir():
            pytest.skip("node-opcua is not installed: run `npm ci` in tests/plc")
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        self.process = subprocess.Popen(
            [node, SOURCE / "plc.js"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            encoding="utf-8",
        )
        self._replies = queue.Queue()
        self._reader = threading.Thread(target=self._read_replies, daemon=True)
        self._reader.start()

    def ask(self, command, **arguments):
        request = json.dumps({"command": command, **arguments})
        with contextlib.suppress(BrokenPipeError):  # it has ended, and its log says why
            print(request, file=self.process.stdin, flush=True)
        if not (line := self._replies.get(timeout=180)):
            self._log.seek(0)
            pytest.fail(f"the PLC has ended:\n{self._log.read()}")
        reply = json.loads(line)
        assert "error" not in reply, reply["error"]
        return reply["result"]

    def close(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        self.process.stdout.close()
        self._log.close()

    def _read_replies(self):
        for line in self.process.stdout:
            self._replies.put(line)
        self._replies.put("")


@functools.cache
def _shared_process():
    host = _NodeProcess()
    atexit.register(host.close)
    return host


@functools.cache
def _private_key():
    key = rsa.generate_private_key(65537, 2048)
    return key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())


def _write_keys(folder):
    """node-opcua would make two new ones for each server, and slowly."""
    for store in ("server", "users"):
        private = Path(folder, store, "own", "private")
        private.mkdir(parents=True)
        (private / "private_key.pem").write_bytes(_private_key())


@contextlib.contextmanager
def strict_plc(*, own_process=False, **options):
    """Start a PLC, and end it on the way out. To send its process a signal, give it its own."""
    assert options.keys() <= DEFAULTS.keys(), f"the options are {list(DEFAULTS)}"
    with contextlib.ExitStack() as resources:
        folder = resources.enter_context(tempfile.TemporaryDirectory())
        _write_keys(folder)
        host = _NodeProcess() if own_process else _shared_process()
        if own_process:
            resources.callback(host.close)
        plc = StrictPlc(host, DEFAULTS | options | {"namespace": NAMESPACE, "folder": folder})
        if own_process:
            plc.process = host.process
        else:
            resources.callback(host.ask, "stop", port=plc.port)
        yield plc


def strict_loop(plc, index, **more):
    """The configuration of a loop that takes a default process from 40 to 50, on device `plc`."""
    counts = 100 if index % 2 else 1
    return {
        "device": "plc",
        "scan": "100ms",
        "mode": "auto",
        "setpoint": 50 * counts,
        "pv": {"node": plc.node(pv(index)), "range": [0, 200 * counts]},
        "output": {"node": plc.node(output(index)), "range": [0, 100 * counts]},
        "model": {"gain": DEFAULTS["gain"], "lags": [DEFAULTS["lag"]], "delay": DEFAULTS["delay"]},
        "controller": {"type": "pid", "rule": "simc-pi"} if index % 3 else {"type": "imc"},
    } | more
