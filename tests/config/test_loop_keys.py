"""Faults in a loop's signals, safeguards and cascades name the line, the key and the cure."""

import math

import pytest

from loopside.loops import CheckSpec

OUTER = """\
  outer:
    device: plc
    scan: 1s
    pv: {node: ns=2;s=Core}
    output: {range: [20, 90]}
    controller: {type: pid, kc: 1}
"""
CASCADE = {"setpoint: 55": "setpoint: {loop: outer}"}
HEATER = "range: [0, 24]"


def only(faults, start, cure):
    assert len(faults) == 1, faults
    assert faults[0].startswith(start), faults
    assert cure in faults[0], faults


@pytest.mark.parametrize(
    ("added", "key", "cure"),
    [
        ("fault: {after: 2s}", "fault.action", "Add `action: safe`"),
        ("fault:", "fault.action", "Add `action: safe`"),
        ("fault: {action: trip}", "fault.action", "handback"),
        ("fault: {action: hold, after: -1}", "fault.after", ""),
        ("stop: handback", "stop", "safe"),
        ("alarms: {low: 9, high: 9}", "alarms.high", "Exchange"),
        ("alarms: {high: 9, deadband: -1}", "alarms.deadband", "zero or more"),
        ("alarms: {deviation: 1, deadband: 1}", "alarms.deadband", "less than `deviation`"),
        ("feedforward: {node: ns=2;s=F}", "feedforward.gain", "Add the output's move"),
        ("feedforward: {node: ns=2;s=F, gain: 1, lead: 2}", "feedforward.lag", "A lead needs"),
        ("feedforward: {node: ns=2;s=F, gain: 1, delay: 300d}", "feedforward.delay", "longer scan"),
        ("feedforward: {node: ns=2;s=Heater, gain: 1}", "feedforward.node", "correct one"),
        ("setpoint_range: [0, 130]", "setpoint_range", "Change one"),
        ("checks: {frozen_pv: never}", "checks.frozen_pv", "`auto` or `off`"),
        ("checks: {loop_break: 0}", "checks.loop_break", "above zero"),
        ("checks: {loop_break_action: safe}", "checks.loop_break_action", "fault"),
        ("setpoint_ramp: 0", "setpoint_ramp", "above zero"),
    ],
)
def test_a_fault_in_an_added_key(plant, added, key, cure):
    only(plant.faults(more=f"    {added}\n"), f"21: loops.oven.{key}: ", cure)


@pytest.mark.parametrize(
    ("added", "line", "key", "cure"),
    [
        ("safe: 25", 19, "safe", "Change one"),
        ("raw: [5, 5]", 19, "raw", "two different counts"),
        ("raw: [0, 27648]", 16, "scaled", "Add the values"),
        ("readback: ns=2;s=Temperature", 19, "readback", "also this loop's pv"),
        ("scaled: [0, 24]", 16, "raw", "Add the counts"),
        ("heartbeat: ns=2;s=Heater", 19, "heartbeat", "its own tag"),
    ],
)
def test_a_fault_in_the_output(plant, added, line, key, cure):
    faults = plant.faults({HEATER: f"{HEATER}\n      {added}"})
    only(faults, f"{line}: loops.oven.output.{key}: ", cure)


@pytest.mark.parametrize("added", ["stop: safe", "fault: {action: safe}"])
def test_going_safe_needs_a_safe_output(plant, added):
    only(plant.faults(more=f"    {added}\n"), "16: loops.oven.output.safe: ", "Add the output")


@pytest.mark.parametrize(
    ("source", "key", "cure"),
    [
        ("{}", "setpoint", "Write a number"),
        ("{node: ns=2;s=SP, loop: oven}", "setpoint", "Write a number"),
        ("{lop: outer}", "setpoint.lop", "loop"),
        ("{node: nonsense}", "setpoint.node", "ns="),
        ("{loop: ovem}", "setpoint.loop", "no loop is"),
        ("{loop: oven}", "setpoint.loop", "its own set point"),
    ],
)
def test_a_fault_in_a_set_points_source(plant, source, key, cure):
    only(plant.faults({"55": source}), f"11: loops.oven.{key}: ", cure)


def test_a_cascade_joins_two_loops(plant):
    loops = plant.load(CASCADE, OUTER).loops
    assert (loops["oven"].outer, loops["outer"].output.node) == ("outer", "")


def test_a_cycle_is_spelt_out(plant):
    faults = plant.faults(CASCADE, OUTER + "    setpoint: {loop: oven}\n")
    only(faults, "27: loops.outer.setpoint.loop: ", "'outer' -> 'oven' -> 'outer'. Give")


def test_an_outer_loop_has_no_tag_and_no_handback(plant):
    faults = plant.faults(CASCADE, OUTER.replace("{range", "{node: ns=2;s=SP, range"))
    only(faults, "25: loops.outer.output.node: ", "Remove the key")
    faults = plant.faults(CASCADE, OUTER + "    fault: {action: handback}\n")
    only(faults, "27: loops.outer.fault.action: ", "handback in the inner loop")
    faults = plant.faults(CASCADE, OUTER.replace("{range", "{safe: 20, range") + "    stop: safe\n")
    only(faults, "27: loops.outer.stop: ", "Give the inner loop")


def test_an_outer_loop_has_one_inner_loop(plant):
    second = OUTER.replace("outer", "second").replace("{range", "{node: ns=2;s=Valve, range")
    faults = plant.faults(CASCADE, OUTER + second + "    setpoint: {loop: outer}\n")
    only(faults, "33: loops.second.setpoint.loop: ", "one inner loop")


def test_handback_needs_a_heartbeat(plant):
    faults = plant.faults({"heartbeat: ns=2;s=Heartbeat": ""}, "    fault: {action: handback}\n")
    only(faults, "21: loops.oven.fault.action: ", "Add `heartbeat`")


def test_an_unstable_model_needs_a_policy(plant):
    unstable = {"lags: [10s], delay: 12s": "unstable: [10s], delay: 1s", "imc, lambda: 1.5s": "smc"}
    only(plant.faults(unstable), "8: loops.oven.fault: ", "Add `output.safe`")
    assert (
        plant.load(unstable | {HEATER: f"{HEATER}\n      safe: 0"}).loops["oven"].fault.action
        == "safe"
    )


def test_a_check_takes_a_figure_or_auto_or_off(plant):
    more = "    checks: {frozen_pv: 2min, loop_break: OFF, jump: auto, valve_band: 3}\n"
    checks = plant.load(more=more).loops["oven"].checks
    assert checks == CheckSpec(frozen_pv=120, loop_break=math.inf, jump=None, valve_band=3)


@pytest.mark.parametrize("checks", ["", ", loop_break: off"])
def test_a_loop_break_cannot_be_a_fault_where_it_would_never_be_found(plant, checks):
    no_model = {
        "    model: {gain: 6, lags: [10s], delay: 12s}\n": "",
        "imc, lambda: 1.5s": "pid, kc: 1",
    }
    faults = plant.faults(no_model, f"    checks: {{loop_break_action: fault{checks}}}\n")
    only(faults, "20: loops.oven.checks.loop_break: ", "10min")
