"""`python -m benchmarks NAME`, from the top of the checkout."""

import argparse
import os
from importlib import import_module

BENCHMARKS = {
    "checks": "false trips on sound loops, and the times to notice a plant that lies",
    "cstr": "the time to simulate the CSTR for 60 h, beside scipy",
    "diagnosis": "what the diagnosis says of seeded loops whose trouble is known",
    "figures": "our figures beside the papers', as docs/figures.md",
    "identify": "the time and memory to identify a trend of up to a million rows",
    "identify_accuracy": "errors and interval coverage of identify, on seeded plants",
    "million": "memory over a million simulated scans with faults",
    "scale": "CPU, lateness and memory for 10 to 10,000 loops, beside two scripts",
    "soak": "memory over 20 minutes of running with faults",
    "scrape": "the CPU of a scrape of up to 10,000 loops, beside prometheus_client",
    "standby": "takeovers, as node-opcua's log of writes shows them, beside a restart",
    "tune": "a swarm stepped as one array, beside its candidates one by one",
    "tune_quality": "what the swarm and differential evolution find, beside the best known",
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        epilog="\n".join(f"{name:20}{purpose}" for name, purpose in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", choices=BENCHMARKS)
    name = parser.parse_args().name
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
