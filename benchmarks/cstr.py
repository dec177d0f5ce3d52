"""The time to simulate the CSTR's 60 h run, beside scipy stepping the same plant.

The baseline has no controller: it replays the flows of our run, with one `solve_ivp` for each scan.
It starts each scan from our temperature, since an unstable plant drifts from any replay.
"""

from collections import deque

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import shared
from loopside.arrays import Floats
from loopside.commission.scenario.load import Scenario
from loopside.commission.simulation import Trends, simulate
from loopside_plants import CstrParameters

HOUR = 3600
POPULATION = 50
P = CstrParameters()


def slopes(_: float, state: Floats, flow: float, coolant: float, feed: float) -> list[float]:
    """Ali and Anwar (2024), equations 27 to 29, for each hour."""
    concentration, tank, jacket = state
    k = P.frequency_factor * np.exp(-P.activation_energy / 1.987 / (tank + 459.6))
    dilution = P.feed_flow / P.volume
    cooling = P.heat_transfer * (tank - jacket)
    heat = P.reaction_heat * k * concentration - cooling / P.volume
    return [
        dilution * (P.feed_concentration - concentration) - k * concentration,
        dilution * (feed - tank) + heat / P.heat_capacity,
        (flow * (coolant - jacket) + cooling / P.jacket_heat_capacity) / P.jacket_volume,
    ]


def replay(scenario: Scenario, trends: Trends) -> float:
    """Returns the largest difference from our temperature, in degF."""
    tags = P.steady_state()
    period = scenario.period
    state = np.array([tags[tag] for tag in ("Concentration", "Temperature", "JacketTemperature")])
    pipe = deque([tags["CoolantFlow"]] * round(P.delay / period))
    changes = {round(event.at / period): event.tags for event in scenario.events}
    worst = 0.0
    for scan in range(scenario.scans):
        worst = max(worst, abs(state[1] - trends.pv[scan, 0]))
        state[1] = trends.pv[scan, 0]
        tags.update(changes.get(scan, {}))
        pipe.append(trends.output[scan, 0])
        inputs = pipe.popleft(), tags["CoolantTemperature"], tags["FeedTemperature"]
        state = solve_ivp(slopes, (0, period / HOUR), state, args=inputs).y[:, -1]
    return float(worst)


def main() -> None:
    scenario = shared.scenario("cstr")
    design = scenario.loops["smc-pid"].design
    trends = simulate(scenario, [design])
    baseline = "`solve_ivp`, the plant alone"
    differences = []
    seconds = shared.cpu_seconds(
        {
            baseline: lambda: differences.append(replay(scenario, trends)),
            "loopside, plant and `smc` loop": lambda: simulate(scenario, [design]),
            f"loopside, {POPULATION} such runs at once": lambda: simulate(
                scenario, [design] * POPULATION
            ),
        },
        rounds=1,
    )
    rows = [(name, f"{own:.1f}", f"{own / seconds[baseline]:.2f}") for name, own in seconds.items()]
    print(shared.markdown(["Run", "CPU seconds", "Over the baseline"], rows))
    print(f"\nOver each scan, the temperatures agree within {max(differences):.0e} degF.")
    print(shared.hardware())
