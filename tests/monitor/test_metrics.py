"""The metrics of scans in simulated time, as prometheus_client's parser reads them."""

import asyncio
import math
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from loopside.control import PidSettings
from loopside.diagnosis import Assessment, Finding
from loopside.loops import AlarmSpec, Command, Mode, PvSpec
from loopside.monitor.metrics import Exposition
from loopside.monitor.metrics.lines import PIECE
from loopside.scan import BAD
from support import rig
from support.fake_plc import FakePlc, in_simulated_time, now, play, scanner_on
from support.prometheus import Scrape, promtool

loop = partial(rig.loop, PidSettings(kc=1, ti=10), None, setpoint=50)


class Bench:
    """Loops on one PLC. Each PV reads 48 and each output starts at 5, of 0 to 24."""

    def __init__(self, *loops, **device):
        self.plc = FakePlc(
            {s.pv.node: 48 for s in loops} | {s.output.node: 5 for s in loops} | {"speed": 3}
        )
        self.scanner, _ = scanner_on(self.plc, *loops, **device)
        history = SimpleNamespace(backlog=7, lost=2)
        self.runtime = SimpleNamespace(scanners=[self.scanner], history=history, assessments={})
        self._exposition = Exposition(self.runtime)

    def scrape(self):
        return Scrape(self._exposition.render(now()).decode())

    def at(self, seconds, *script):
        """The scrape just before the scan that is due at this time."""
        seen = []
        play(
            self.scanner, seconds + 1, (seconds - 1e-3, lambda: seen.append(self.scrape())), *script
        )
        return seen[0]

    def sets(self, **attributes):
        return partial(vars(self.plc).update, attributes)


@pytest.mark.parametrize("time_scale", [1, 10])
def test_times_and_integrals_are_on_the_clock_and_the_delay_in_plant_time(time_scale):
    seen = Bench(rig.loop(setpoint=50), time_scale=time_scale).at(1)
    assert seen["scans_total"] == 10 * time_scale
    assert seen["controlling_seconds_total"] == pytest.approx(1)
    assert seen.by("mode", "mode_seconds_total") == pytest.approx(
        {"auto": 1, "manual": 0, "shadow": 0}
    )
    assert seen["delay_seconds"] == pytest.approx(12)
    assert math.isfinite(seen["model_residual"])


def test_the_error_integrals_of_a_sine_match_their_closed_forms():
    bench = Bench(loop())
    bench.plc.values["loop.pv"] = lambda: 50 + 3 * math.sin(2 * math.pi * now() / 10)
    seen = bench.at(20)
    assert seen["absolute_error_total"] == pytest.approx(20 * 3 * 2 / math.pi, rel=1e-3)
    assert seen["squared_error_total"] == pytest.approx(20 * 3**2 / 2, rel=1e-3)


def test_a_wild_pv_leaves_the_counters_finite():
    bench = Bench(loop(pv=PvSpec("loop.pv")))
    bench.plc.values["loop.pv"] = 1e200
    assert math.isfinite(bench.at(1)["squared_error_total"])


def moved_through(outputs):
    """The scrape after a manual output has taken these values, one on each scan."""
    bench = Bench(loop(mode=Mode.MANUAL))
    bank = bench.scanner.groups[0].bank
    moves = [
        (0.05 + 0.1 * scan, partial(bank.command, "loop", Command(output=output)))
        for scan, output in enumerate(outputs)
    ]
    return bench.at(0.1 * (len(outputs) + 1), *moves)


def test_travel_sums_the_moves_and_a_reversal_is_a_turn_past_the_deadband():
    seen = moved_through([8, 7.8, 9, 8.9, 8.8, 8.7, 8.7, 10])  # the deadband is 0.24
    assert seen["output_travel_total"] == pytest.approx(3 + 0.2 + 1.2 + 0.3 + 1.3)
    assert seen["output_reversals_total"] == 2
    assert seen["absolute_error_total"] == seen["controlling_seconds_total"] == 0


def test_noise_within_the_deadband_is_travel_but_no_reversal():
    seen = moved_through(5 + np.random.default_rng(1).uniform(-0.11, 0.11, 100))
    assert seen["output_travel_total"] > 5
    assert seen["output_reversals_total"] == 0


def test_saturation_is_counted_from_when_the_output_meets_its_limit():
    seen = Bench(loop(name="far", setpoint=67), loop(name="near")).at(20)
    # The integral action takes the output from 5 to 24 at 19 / 10 a second.
    assert seen.by("loop", "saturated_seconds_total") == pytest.approx(
        {"far": 10, "near": 0}, abs=0.25
    )


def test_an_alarm_has_a_series_while_it_lasts_and_its_time_is_counted():
    bench = Bench(loop(name="hot", alarms=AlarmSpec(high=60)), loop(name="calm"))
    seen = bench.at(3, (0.95, partial(bench.plc.values.update, {"hot.pv": 70})))
    assert seen.labels("alarm") == [{"loop": "hot", "alarm": "high"}]
    assert seen.by("loop", "alarm_seconds_total") == pytest.approx({"hot": 2, "calm": 0})


def test_a_bad_pv_is_absent_and_counted_and_leaves_its_neighbour_alone():
    bench = Bench(loop(name="bad"), loop(name="good"))
    seen = bench.at(3, (0.95, bench.sets(statuses={"bad.pv": BAD})))
    assert seen.by("loop", "pv") == {"good": 48}
    assert seen.by("loop", "bad_pv_seconds_total") == pytest.approx({"bad": 2, "good": 0})
    assert seen.by("loop", "absolute_error_total") == pytest.approx({"bad": 2, "good": 6})
    assert seen.labels("fault") == [{"loop": "bad", "fault": "bad_pv"}]
    assert {"loop": "bad", "mode": "auto", "state": "holding", "quality": "bad"} in seen.labels(
        "state"
    )


def test_the_pv_goes_while_a_frozen_server_holds_up_the_scans():
    bench = Bench(rig.loop(setpoint=50))
    seen = bench.at(3, (0.95, bench.sets(read_time=20)))
    assert seen["device_connected"] == 1
    assert seen.labels("pv") == seen.labels("model_residual") == []
    assert seen.labels("state")[0]["quality"] == "stale"


def test_the_pv_of_a_slow_loop_stays_between_scans_but_goes_with_the_connection():
    def bench():
        return Bench(loop(name="slow", scan=60), loop(name="fast"))

    assert bench().at(10).by("loop", "pv") == {"slow": 48, "fast": 48}
    lost = bench()
    assert lost.at(10, (5, lost.sets(present=False))).labels("pv") == []


def test_the_pv_of_a_slow_loop_goes_as_soon_as_the_plc_is_seen_to_have_stopped():
    def pvs(stops):
        bench = Bench(loop(name="slow", scan=60), loop(name="fast"), alive="alive")
        bench.plc.values["alive"] = lambda: min(now(), stops)
        return bench.at(10).by("loop", "pv")

    assert pvs(stops=99) == {"slow": 48, "fast": 48}
    assert pvs(stops=2) == {}


def test_a_stall_counts_as_time_with_a_bad_pv_and_not_as_control():
    bench = Bench(loop())
    seen = bench.at(6, (0.95, bench.sets(read_time=2.95)), (1.05, bench.sets(read_time=0)))
    assert seen.by("mode", "mode_seconds_total")["auto"] == pytest.approx(6)
    assert seen["bad_pv_seconds_total"] == pytest.approx(3)
    assert seen["controlling_seconds_total"] == pytest.approx(3)
    assert (seen["scan_overruns_total"], seen["device_failed_reads_total"]) == (29, 1)


def test_round_trips_and_lateness_fall_in_their_buckets():
    bench = Bench(loop())
    bench.plc.read_time = 0.02

    async def hold_up_a_scan():
        await asyncio.sleep(0.45)
        async with bench.scanner.groups[0].scanning:
            await asyncio.sleep(0.08)

    async def scenario():
        await asyncio.gather(bench.scanner.run(1), hold_up_a_scan())
        return bench.scrape()

    seen = in_simulated_time(scenario())
    reads = seen.by("le", "device_round_trip_seconds_bucket", service="read")
    assert (reads["0.01"], reads["0.025"], reads["+Inf"]) == (0, 10, 10)
    assert seen.by("service", "device_round_trip_seconds_sum") == pytest.approx(
        {"read": 0.2, "write": 0}
    )
    late = seen.by("le", "scan_lateness_seconds_bucket")
    assert (late["0.001"], late["0.025"], late["0.05"]) == (9, 9, 10)


def test_failed_reads_refused_writes_and_reconnects_are_counted():
    bench = Bench(loop())
    seen = bench.at(
        5,
        (0.45, bench.sets(refuses={"loop.output"})),
        (0.75, bench.sets(refuses=set())),
        (1.05, bench.sets(present=False)),
        (2, bench.sets(present=True)),
    )
    assert seen["device_failed_writes_total"] == 3
    assert seen["device_failed_reads_total"] == seen["device_reconnects_total"] == 1
    assert (seen["history_backlog_rows"], seen["history_lost_rows_total"]) == (7, 2)


def test_a_reload_keeps_the_counts_of_loops_that_stay_and_starts_new_ones_at_zero():
    bench = Bench(loop(name="gone"), loop(name="stays"))
    bench.plc.values |= {"new.pv": 48, "new.output": 5}
    retuned = rig.loop(PidSettings(kc=2, ti=10), None, name="stays", setpoint=50)

    async def scenario():
        run = asyncio.create_task(bench.scanner.run(10))
        await asyncio.sleep(2.05)
        before = bench.scrape()
        spec = replace(bench.scanner.spec, loops=(retuned, loop(name="new")))
        await bench.scanner.reconfigure(spec, {})
        after = bench.scrape()
        await run
        return before, after

    before, after = in_simulated_time(scenario())
    for counter in ("scans_total", "absolute_error_total", "output_travel_total"):
        counts = after.by("loop", counter)
        assert counts["stays"] >= before.by("loop", counter)["stays"] > 0
        assert (counts.keys(), counts["new"]) == ({"stays", "new"}, 0)


def test_findings_and_the_harris_index_are_absent_where_there_are_none():
    bench = Bench(loop(name="sticky"), loop(name="unknown"), loop(name="new"))
    sticky = Assessment(harris=0.25, findings=(Finding("stiction", "", "", 0.5),))
    bench.runtime.assessments = {"sticky": sticky, "unknown": Assessment(), "removed": sticky}
    seen = bench.at(1)
    assert seen.by("loop", "harris_index") == {"sticky": 0.25}
    assert seen.labels("finding_severity") == [{"loop": "sticky", "kind": "stiction"}]
    assert seen["finding_severity"] == 0.5


def awkward():
    names = ['a "b" \\n c\\', "100% %s %r {x}", "Süd,=}#"]
    return names, Bench(
        *(loop(name=n, pv=PvSpec(f"{n}.pv", unit='%"\n')) for n in names), name="%d"
    )


def test_names_and_units_stay_text():
    names, bench = awkward()
    seen = bench.at(1)
    assert seen.by("loop", "pv") == dict.fromkeys(names, 48)
    assert seen.labels("loop_info") == [
        {"loop": name, "device": "%d", "pv_unit": '%"\n', "output_unit": ""} for name in names
    ]


def test_promtool_finds_no_fault_with_every_family_in_use():
    names, bench = awkward()
    bench.runtime.assessments = {
        names[0]: Assessment(harris=1e-7, findings=(Finding("frozen", "", "", 1),))
    }
    bench.plc.statuses[f"{names[1]}.pv"] = BAD
    assert promtool("check", "metrics", input=bench.at(1).text) == ""


def test_each_of_many_loops_gets_its_own_exact_value():
    one = loop()
    pvs = {f"loop{row}": 48 + row / 7e3 for row in range(PIECE + 3)}
    bench = Bench(*(replace(one, name=name, pv=PvSpec(name)) for name in pvs))
    bench.plc.values |= pvs
    bench.plc.statuses["loop2"] = BAD
    del pvs["loop2"]
    assert bench.at(0.2).by("loop", "pv") == pvs
