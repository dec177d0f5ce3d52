"""The metrics of the devices and of the history. Their names never change."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from loopside.monitor.protocols import MonitoredRuntime
from loopside.scan import BOUNDS, DeviceScanner, Durations

_EDGES = (*(f"{bound:g}" for bound in BOUNDS), "+Inf")

_BY_DEVICE: dict[str, tuple[str, Callable[[DeviceScanner], float]]] = {
    "loopside_device_connected": (
        "1 while there is a session.",
        lambda device: device.connection.connected,
    ),
    "loopside_device_running": (
        "1 while there is a session and the PLC's program is seen to run.",
        lambda device: device.connection.connected and device.alive.running,
    ),
    "loopside_device_owner": (
        "1 while this runtime owns the device, and 0 while it stands by.",
        lambda device: device.gate.owner,
    ),
    "loopside_device_changed_tags": (
        "Ids that are not used, because they no longer name the tags that were meant.",
        lambda device: len(device.changed_tags),
    ),
    "loopside_device_contested_heartbeats": (
        "Heartbeats that somebody else counts, while that keeps a loop from writing.",
        lambda device: len(device.contested),
    ),
    "loopside_device_reconnects_total": (
        "Sessions after the first.",
        lambda device: max(device.connection.sessions - 1, 0),
    ),
    "loopside_device_failed_reads_total": (
        "Reads with no answer, or one too late to use.",
        lambda device: device.stats.failed_reads,
    ),
    "loopside_device_failed_writes_total": (
        "Writes with no answer, or of which an output or a heartbeat was refused.",
        lambda device: device.stats.failed_writes,
    ),
}


class DeviceCollector(Collector):
    def __init__(self, runtime: MonitoredRuntime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[Metric]:
        scanners = self._runtime.scanners
        history = self._runtime.history
        for name, (meaning, value) in _BY_DEVICE.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(name, meaning, labels=["device"])
            for scanner in scanners:
                family.add_metric([scanner.spec.name], value(scanner))
            yield family
        expiries = GaugeMetricFamily(
            "loopside_certificate_expiry_timestamp_seconds",
            "When a certificate runs out, by its key under the device's security.",
            labels=["device", "key"],
        )
        for scanner in scanners:
            for key, expiry in scanner.certificates.expiries.items():
                expiries.add_metric([scanner.spec.name, key], expiry)
        yield expiries
        lateness = HistogramMetricFamily(
            "loopside_scan_lateness_seconds",
            "From a scan's deadline to its start.",
            labels=["device"],
        )
        trips = HistogramMetricFamily(
            "loopside_device_round_trip_seconds",
            "From a scan's Read or Write to its answer.",
            labels=["device", "service"],
        )
        for scanner in scanners:
            _add(lateness, scanner.stats.lateness, scanner.spec.name)
            _add(trips, scanner.stats.reads, scanner.spec.name, "read")
            _add(trips, scanner.stats.writes, scanner.spec.name, "write")
        yield from (lateness, trips)
        yield GaugeMetricFamily(
            "loopside_history_backlog_rows", "Rows that wait to be stored.", history.backlog
        )
        yield CounterMetricFamily(
            "loopside_history_lost_rows", "Rows that could not be stored.", history.lost
        )


def _add(family: HistogramMetricFamily, durations: Durations, *labels: str) -> None:
    buckets = list(zip(_EDGES, accumulate(durations.counts), strict=True))
    family.add_metric(labels, buckets, durations.total)
