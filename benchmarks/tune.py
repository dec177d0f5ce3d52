"""A swarm of 50 by 50 as one array, beside the same candidates judged one by one."""

import time
from unittest import mock

from benchmarks import shared
from loopside.commission.tuning import problem_of_scenario, tune, tuner
from loopside.commission.tuning.trials import evaluate
from loopside.control import design, margins

SAMPLE = 25


def main() -> None:
    problem = problem_of_scenario(shared.SCENARIOS / "cumene-tune.yaml")
    problem = problem.with_options(
        problem.options.with_flags({"controller": "pi", "method": "swarm"})
    )
    with mock.patch.object(tuner, "evaluate", wraps=evaluate) as spy:
        start = time.process_time()
        best = tune(problem).best
        together = time.process_time() - start
    _, *swarm = (call.args[1] for call in spy.call_args_list)  # the first call is the rule's
    blocks = [block for generation in swarm for block in generation]

    design.cache_clear()
    margins.cache_clear()
    sample = blocks[:: len(blocks) // SAMPLE]
    start = time.process_time()
    for block in sample:
        evaluate(problem, [block])
    alone = (time.process_time() - start) / len(sample) * len(blocks)

    spent = {
        f"{len(blocks):,} candidates one by one, from a sample of {len(sample)}": alone,
        "the whole of `tune`": together,
    }
    cells = [[name, f"{each:.1f}", f"{alone / each:.1f}"] for name, each in spent.items()]
    print(shared.markdown(["Run", "CPU seconds", "Times as fast"], cells))
    print(f"\nIAE {best.iae:.2f}\n\n{shared.hardware()}")
