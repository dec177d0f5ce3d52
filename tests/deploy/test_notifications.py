"""What systemd would receive, on a socket of our own."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
import tempfile
import uuid

import numpy as np
import pytest
import yaml

from loopside.control import Model, PidSettings
from loopside.loops import OutputSpec
from loopside.monitor.health import GRACE
from loopside.runtime.systemd import Notifier
from loopside.workers import worker
from support.fake_plc import FakePlc, in_simulated_time, later, now, scanner_on
from support.processes import CHECKOUT, wait_for
from support.rig import loop
from support.running import running

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")


class FakeSystemd:
    """`messages` has (time, {key: value}) for each datagram that has been received."""

    def __init__(self, listener, address):
        self.listener = listener
        self.messages = []
        self.environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "30000000"}

    def receive(self, time=None):
        with contextlib.suppress(BlockingIOError):
            while True:
                lines = self.listener.recv(4096).decode().split("\n")
                self.messages.append((time, dict(line.split("=", 1) for line in lines)))
        return self

    def times(self, key):
        return [time for time, message in self.messages if key in message]

    def values(self, key):
        return [message[key] for _, message in self.messages if key in message]

    def watch(self, scanners, until, *script, read_from=0):
        """Run `scanners`, a list that the script may add to, in simulated time."""

        async def scenario():
            runs = [asyncio.create_task(scanner.run()) for scanner in scanners]
            steps = [asyncio.create_task(later(*step)) for step in script]
            async with Notifier(lambda: scanners, self.environment).notifying():
                await asyncio.sleep(read_from)
                while now() < until:
                    await asyncio.sleep(0.5)
                    self.receive(now())
            self.receive(now())
            for run in runs:
                run.cancel()
            await asyncio.gather(*steps)
            await asyncio.wait(runs)

        in_simulated_time(scenario())


@contextlib.contextmanager
def listening(address):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" + address[1:] if address.startswith("@") else address)
        listener.setblocking(False)
        yield FakeSystemd(listener, address)


@pytest.fixture
def systemd():
    # A socket's path has at most 107 bytes, which pytest's own folders can pass.
    with tempfile.TemporaryDirectory() as folder, listening(f"{folder}/notify") as systemd:
        yield systemd


@pytest.fixture
def closed_port():
    """Ours, and refusing connections, as a PLC that is away would."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def device(scan=1.0, name="plc", **more):
    """A PLC, and its scanner."""
    plc = FakePlc({"loop.pv": 40.0, "loop.output": 5.0})
    model = Model.from_time_constants(1, [100 * scan])
    spec = loop(PidSettings(kc=1, ti=100 * scan), model, scan, **more)
    return plc, scanner_on(plc, spec, name=name)[0]


def longest_gap(times, until):
    return np.diff([0, *times, until]).max()


def test_it_is_ready_only_once_every_device_has_been_scanned(systemd):
    _, quick = device()
    plc, slow = device(name="slow")
    plc.read_time = 5
    systemd.watch([quick, slow], 10)
    assert 5 <= systemd.times("READY")[0] <= 7
    assert systemd.values("STATUS")[0] != "scanning"
    assert systemd.values("STATUS")[-2:] == ["scanning", "stopping"]


def test_a_plc_that_is_away_leaves_it_ready_and_the_watchdog_fed(systemd):
    plc, scanner = device()
    plc.present = False
    systemd.watch([scanner], 3 * GRACE)
    assert longest_gap(systemd.times("WATCHDOG"), 3 * GRACE) <= 2
    assert systemd.times("READY")[0] <= 2
    assert systemd.values("STATUS")[-2] == "plc: not connected"


def test_a_scan_period_far_longer_than_the_watchdog_keeps_it_fed(systemd):
    _, scanner = device(scan=200)
    systemd.watch([scanner], 450)
    assert scanner.groups[0].scans == 3
    assert longest_gap(systemd.times("WATCHDOG"), 450) <= 2


def test_a_short_watchdog_is_fed_four_times_in_its_time(systemd):
    systemd.environment["WATCHDOG_USEC"] = "400000"
    systemd.watch([device()[1]], 10)
    assert len(systemd.times("WATCHDOG")) == pytest.approx(100, abs=2)


def test_one_device_whose_scans_stop_starves_the_watchdog(systemd):
    _, healthy = device()
    plc, stuck = device(name="stuck")
    systemd.watch([healthy, stuck], 90, (10.5, lambda: setattr(plc, "read_time", 1e6)))
    assert systemd.times("WATCHDOG")[-1] == pytest.approx(11 + GRACE, abs=1.5)
    assert systemd.values("STATUS")[-2].startswith("stuck: no scan for")


def test_a_device_added_later_that_never_scans_starves_the_watchdog(systemd):
    scanners = [device()[1]]
    _, added = device(name="added")
    added.groups[0].launched = 12
    systemd.watch(scanners, 90, (10.5, lambda: scanners.append(added)))
    assert systemd.times("WATCHDOG")[-1] == pytest.approx(12 + GRACE, abs=1.5)
    assert systemd.values("STATUS")[-2].startswith("added: no scan for")


@pytest.mark.parametrize(("stop", "seconds"), [("hold", 90), ("safe", 690)])
def test_a_stop_asks_for_the_time_that_a_slow_loop_needs_to_go_safe(systemd, stop, seconds):
    output = OutputSpec((0, 24), "loop.output", safe=0)
    systemd.watch([device(scan=600, stop=stop, output=output)[1]], 2)
    assert systemd.values("STOPPING") == ["1"]
    assert systemd.values("EXTEND_TIMEOUT_USEC") == [str(seconds * 10**6)]


def test_a_full_socket_costs_no_scan_and_is_fed_again_once_it_is_read(systemd, caplog):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as filler:
        filler.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                filler.sendto(b"FILLER=1", systemd.environment["NOTIFY_SOCKET"])
        _, scanner = device()
        systemd.environment["WATCHDOG_USEC"] = "20000"  # enough to fill any length of queue
        systemd.watch([scanner], 10.2, read_from=5)
    assert (scanner.groups[0].scans, scanner.groups[0].overruns) == (11, 0)
    assert systemd.times("READY")[-1] > 10
    assert caplog.text.count("cannot notify systemd") == 1


def test_a_socket_that_is_gone_is_logged_once_and_costs_no_scan(systemd, caplog):
    systemd.environment["NOTIFY_SOCKET"] += "-gone"
    _, scanner = device()
    systemd.watch([scanner], 10.2)
    assert scanner.groups[0].scans == 11
    assert caplog.text.count("cannot notify systemd") == 1


def test_without_a_socket_nothing_is_sent_or_logged(systemd, caplog):
    systemd.environment = {"WATCHDOG_USEC": "soon"}
    systemd.watch([device()[1]], 3)
    assert not systemd.messages
    assert "systemd" not in caplog.text


def test_an_abstract_socket_is_reached():
    with listening(f"@loopside-test-{uuid.uuid4().hex}") as systemd:
        systemd.watch([device()[1]], 3)
    assert systemd.times("READY")


def test_a_name_cannot_add_a_line_or_outgrow_a_datagram(systemd):
    plc, scanner = device(name="a\nMAINPID=1\n" + "b" * 5000)
    plc.present = False
    systemd.watch([scanner], 3)
    assert not systemd.values("MAINPID")
    assert systemd.values("STATUS")[-2] == (r"a\nMAINPID=1\n" + "b" * 200)[:200]


def test_the_shipped_example_gets_ready_reloads_and_stops_as_the_unit_expects(
    systemd, tmp_path, closed_port
):
    text = (CHECKOUT / "deploy" / "systemd" / "loopside.yaml").read_text()
    text = text.replace("/var/lib/loopside", str(tmp_path)).replace(":4840", f":{closed_port}")
    (etc := tmp_path / "etc").mkdir()
    with running(etc, yaml.safe_load(text), env=os.environ | systemd.environment) as runtime:
        wait_for(lambda: systemd.receive().values("READY"), "readiness")
        runtime.process.send_signal(signal.SIGHUP)
        runtime.process.wait_for_output("reloaded")
        systemd.receive().messages.clear()
        wait_for(lambda: systemd.receive().values("WATCHDOG"), "the watchdog to be fed")
        runtime.stop()
    assert "STOPPING" in systemd.receive().messages[-1][1]
    assert [file.name for file in etc.iterdir()] == ["loops.yaml"]


@pytest.mark.parametrize("essential", [True, False])
def test_only_a_worker_that_control_needs_starves_the_watchdog(systemd, essential):
    def fail():
        worker("saver", essential=essential).failed(OSError("a bug"), now())

    systemd.watch([device()[1]], 20, (10.2, fail), (11.2, fail))
    assert systemd.times("WATCHDOG")[-1] == pytest.approx(11 if essential else 20, abs=1.1)
    assert systemd.values("STATUS")[-2] == "saver: keeps failing (OSError: a bug)"
