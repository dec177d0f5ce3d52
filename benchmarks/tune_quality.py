"""What the searches find, beside the best that is known."""

from dataclasses import replace

from benchmarks import shared
from loopside.commission.scenario.events import Event, Noise
from loopside.commission.simulation import figures, simulate, simulate_plants, windows
from loopside.commission.tuning import problem_of_scenario, tune

SEEDS = range(4)


def cumene() -> str:
    problem = problem_of_scenario(shared.SCENARIOS / "cumene-tune.yaml")
    rows = []
    for method, seed in [*(("swarm", seed) for seed in SEEDS), ("descent", 0), ("rule", 0)]:
        options = replace(problem.options, controller="pi", method=method, seed=seed)
        best = tune(problem.with_options(options)).best
        found = (best.iae, best.ms, best.overshoot)
        rows.append([method, str(seed), *(f"{value:.2f}" for value in found)])
    return shared.markdown(["Method", "Seed", "IAE", "Ms", "Overshoot, %"], rows)


def unstable(case: str) -> list[list[str]]:
    """The shipped gains and the new ones, on the full run of the shipped scenario."""
    full = shared.scenario(f"ali-{case}")
    problem = problem_of_scenario(shared.SCENARIOS / f"ali-{case}-tune.yaml")
    designs = [full.loops["smc-pidpi"].design, problem.design(tune(problem).best.block)]
    parts = windows(full)
    runs = simulate_plants(full, designs, list(full.plants)).values()
    step, load = ([figures(run, parts, part) for run in runs] for part in parts)
    noisy = replace(full, duration=2000 * full.period, events=(Event(0, noise=Noise(0.001)),))
    tv = figures(simulate(noisy, designs), windows(noisy)).tv / noisy.duration
    return [
        [
            f"{case.upper()}, {name}",
            *(f"{plant.iae[column]:.3g}" for plant in load),
            f"{problem.worst_ms(designs[column]):.2f}",
            f"{tv[column]:.1f}",
            f"{max(plant.overshoot[column] for plant in step):.1f}",
        ]
        for column, name in enumerate(("shipped", "found"))
    ]


def main() -> None:
    header = ["Gains", "Load IAE", "Perturbed", "Worst Ms", "TV a second", "Worst overshoot, %"]
    print(shared.markdown(header, [*unstable("g3"), *unstable("g2")]), flush=True)
    print(f"\n{cumene()}")
