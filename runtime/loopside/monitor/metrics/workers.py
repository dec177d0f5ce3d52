"""The metrics of the runtime's threads and tasks. Their names never change."""

import time
from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from loopside.workers import all_workers


class WorkerCollector(Collector):
    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily(
            "loopside_worker_up", "0 while a thread or task keeps failing.", labels=["worker"]
        )
        failures = CounterMetricFamily(
            "loopside_worker_failures", "Exceptions that ended it.", labels=["worker"]
        )
        for worker in all_workers():
            up.add_metric([worker.name], not worker.down(time.monotonic()))
            failures.add_metric([worker.name], worker.failures)
        yield from (up, failures)
