"""Three searches. Each asks for the costs of a whole array of points, a row for each, at once.

None returns anything: whoever computes the costs keeps the best point that it has seen.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import differential_evolution

from loopside.arrays import Floats
from loopside.commission.tuning.trials import UNUSABLE
from loopside.control import SearchSpace

Cost = Callable[[Floats], Floats]
Search = Callable[[Cost, SearchSpace, int, int, np.random.Generator], None]
"""It is given the population and the iterations, and calls the cost once an iteration at most."""

INERTIA = 0.9
OWN_PULL = 0.12
SWARM_PULL = 1.2
_SPREAD = 0.7
"""Of the first points around each start."""
_PROBE = 0.01
"""Of a coordinate. It is well above the rounding of a block."""


def _sample(space: SearchSpace, count: int, random: np.random.Generator) -> Floats:
    """The starts themselves, and then points around each in turn."""
    offsets = random.normal(0, _SPREAD, (count, len(space.bounds)))
    offsets[: len(space.starts)] = 0
    return _clip(space, space.starts[np.arange(count) % len(space.starts)] + offsets)


def _clip(space: SearchSpace, points: Floats) -> Floats:
    return np.clip(points, -space.bounds, space.bounds)


def swarm(
    cost: Cost, space: SearchSpace, population: int, iterations: int, random: np.random.Generator
) -> None:
    """Particle swarm (Kennedy and Eberhart, 1995), with the constants of Lakshmanan et al. (2023).

    v = inertia v + c1 r1 (own best - x) + c2 r2 (swarm's best - x)
    """
    points = _sample(space, population, random)
    velocity = np.zeros_like(points)
    own = points.copy()
    own_costs = cost(points)
    for _ in range(iterations - 1):
        pulls = random.random((2, *points.shape))
        velocity = (
            INERTIA * velocity
            + OWN_PULL * pulls[0] * (own - points)
            + SWARM_PULL * pulls[1] * (own[own_costs.argmin()] - points)
        )
        moved = _clip(space, points + velocity)
        velocity = moved - points
        points = moved
        costs = cost(points)
        better = costs < own_costs
        own[better] = points[better]
        own_costs[better] = costs[better]


def evolution(
    cost: Cost, space: SearchSpace, population: int, iterations: int, random: np.random.Generator
) -> None:
    """Differential evolution (Storn and Price, 1997), which Ali and Anwar (2024) tune by."""
    differential_evolution(
        lambda columns: cost(columns.T),
        np.column_stack([-space.bounds, space.bounds]),
        init=_sample(space, population, random),
        maxiter=iterations - 1,
        mutation=(0.4, 0.9),
        recombination=0.9,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        seed=random,
    )


def descent(
    cost: Cost, space: SearchSpace, population: int, iterations: int, random: np.random.Generator
) -> None:
    """Steepest descent (Geddes, 2006), from the rule's tuning. Nothing in it is random.

    Iterations take turns: central differences about the point, then `population` steps of
    different lengths down the slope. Where a bound puts a crease in the cost, no step gains. The
    probes then widen, to see the slope along the crease.
    """
    point = space.starts[0]
    axes = np.eye(len(space.bounds))
    lengths = np.geomspace(1e-3, 2, population)[:, None]
    probe = _PROBE
    for _ in range(max(iterations // 2, 1)):
        costs = cost(_clip(space, np.vstack([point, point + probe * axes, point - probe * axes])))
        here = costs[0]
        ahead, behind = np.where(costs < UNUSABLE, costs, here)[1:].reshape(2, -1)
        if not (slope := float(np.linalg.norm(ahead - behind))):
            return
        points = _clip(space, point - lengths * (ahead - behind) / slope)
        costs = cost(points)
        if costs.min() < here - 1e-4:
            point = points[costs.argmin()]
            probe = _PROBE
        elif (probe := 3 * probe) > 0.5:
            return


SEARCHES: Mapping[str, Search] = {"swarm": swarm, "evolution": evolution, "descent": descent}
