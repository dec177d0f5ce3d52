"""Every published case: the run that stands for it, and the figures to set beside that run's.

`reference` figures come from an independent simulation of the corrected equations. A figure is
named as in `simulate --json`, and `iae:1` is that of the second event; `measure` has the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

STEP = ("rise", "settling", "overshoot")


@dataclass(frozen=True)
class Row:
    case: str
    source: str
    """The scenario, the controller, and the plant unless it is the nominal one."""
    reference: Mapping[str, float] = field(default_factory=dict)
    paper: Mapping[str, float] = field(default_factory=dict)
    explained: tuple[str, ...] = ()
    """Figures that miss the reference, each for a cause that test_differences.py demonstrates."""

    @property
    def run(self) -> list[str]:
        return self.source.split()


@dataclass(frozen=True)
class Table:
    figures: Sequence[str]
    rows: Sequence[Row]
    headings: Mapping[str, str] = field(default_factory=dict)


def _step(rise: float | None, settling: float, overshoot: float, **more: float) -> dict[str, float]:
    return ({"rise": rise} if rise else {}) | {"settling": settling, "overshoot": overshoot} | more


_DRYER = (
    Row("`imc`, lambda 1.5 s", "dryer-step imc", _step(None, 17.8, 0), {"settling": 19.5}),
    Row("plant's delay 11.6 s", "dryer-step imc early", _step(None, 29.4, 1.6)),
    Row("plant's delay 12.4 s", "dryer-step imc late", _step(None, 30.6, 9.8), {"overshoot": 10}),
    Row("plant's lag 12 s", "dryer-step imc slow", _step(None, 52.3, 6.0)),
    Row("fan doubled in mid-step, delay by travel", "dryer-fan travel", {"overshoot": 0}),
    Row("the same, delay fixed", "dryer-fan fixed"),
    Row(
        "the paper's PID",
        "dryer-pid pid",
        _step(None, 76, 6.6, phase_margin=63.9),
        _step(None, 80, 10, phase_margin=63.9),
        explained=("overshoot",),
    ),
)

_POT = (
    Row("`imc`, lambda 20 s", "pot imc", _step(237, 324, 0)),
    Row("`fof`, alpha 0.1", "pot fof-0.1", paper=_step(264.7, 447.4, 2.59)),
    Row("with `tracking_time: 100s`", "pot fof-track-100", _step(272, 432, 1.4)),
    Row("with `tracking_time: 150s`", "pot fof-track-150", {"settling": 700}),
    Row("`fof`, alpha 0.5", "pot fof-0.5", paper=_step(347.3, 1302.4, 16.2)),
    Row("`fof`, alpha 0.9", "pot fof-0.9", paper=_step(443.5, 1808.1, 31.15)),
    *(
        Row(
            f"`pid`, rule `imc`, lambda {delays} delays",
            f"pot-pid lambda-{delays}",
            {"kc": kc},
            _step(237.8, settling, overshoot, kc=kc),
        )
        for delays, kc, settling, overshoot in (
            (0.5, 2.6, 834.3, 7.33),
            (0.8, 2.0, 916.8, 10.0),
            (1.5, 1.3, 929.2, 14.0),
            (2, 1.04, 930.6, 15.33),
        )
    ),
    Row("the last, with no anti-windup", "pot-pid windup", _step(237.3, 1210, 20.4)),
    Row("`pid`, rule `chien`", "pot-pid chien", paper=_step(250, 992, 21.33)),
)

_CUMENE = (
    Row("`imc`, lambda 2 s", "cumene imc", _step(None, 24.2, 0)),
    Row("PI, Kc 0.577, Ti 10.7 s", "cumene best-pi", _step(None, 57, 0.9), _step(None, 45, 0)),
    Row("PI of least IAE", "cumene least-iae", {"iae": 17.6}),
    Row("`simc-pi`", "cumene simc-pi", _step(None, 68, 4.4)),
    Row(
        "PI, Kc 0.264, Ti 3.29 s, no delay",
        "cumene quick-pi undelayed",
        _step(None, 27, 0.5),
        _step(None, 45, 0),
        explained=("overshoot",),
    ),
    Row("the same PI, with the delay", "cumene quick-pi"),
    Row("the same PI, scaled, on the printed matrices", "cumene-matrices scaled-pi"),
    Row("the printed Kc, on the matrices", "cumene-matrices printed"),
    Row("the printed Kc, with the delay", "cumene-matrices printed delayed"),
)

_CSTR = (
    Row("`smc`, optimised", "cstr smc-pid", {"iae:hours": 2.2, "peak:late": 2.5}),
    Row("`pid`, optimised alike", "cstr tuned-pid", {"iae:hours": 2.2}),
    Row("`smc`, lambda 2 min, observer 0.1 rad/s", "cstr smc-lambda"),
    Row("`smc`, the default design", "cstr smc-default"),
)

_SARIF = (  # plant, rule, Kc, Ms, IAE in the paper and the reference, and redesigned in the paper
    ("lag", "improved", 9.195, 1.48, 11.33, 11.43, 15.79),
    ("lag", "horn", 9.197, 1.50, 11.41, 11.42, 15.39),
    ("lag", "rivera", 4.918, 1.50, 20.85, 20.85, 23.01),
    ("delay", "improved", 1.040, 1.78, 68.31, 68.30, 61.86),
    ("delay", "horn", 1.068, 1.81, 66.49, 66.53, 62.84),
    ("delay", "rivera", 1.067, 1.81, 66.58, 66.57, 69.46),
)


def _sarif() -> Iterator[Row]:
    for plant, rule, kc, ms, paper, iae, _ in _SARIF:
        reference = {"kc": kc, "ms": ms, "iae": iae}
        yield Row(f"long {plant}, `{rule}`", f"sarif-{plant} {rule}", reference, {"iae": paper})


def _sarif_perturbed() -> Iterator[Row]:
    for plant, rule, *_, paper in _SARIF:
        case = f"long {plant}, `{rule}`"
        source = f"sarif-{plant} {rule}"
        yield Row(f"{case}, nominal design", f"{source} perturbed")
        yield Row(f"{case}, redesigned", f"{source}-redesigned perturbed", paper={"iae": paper})


def _ali(name: str, smc: tuple[float, float], pid: tuple[float, float] | None = None) -> Table:
    """The load's IAE in the reference is given for the nominal plant, then the perturbed."""
    controllers = {
        "published-pid": ("the published PID", pid),
        # Only the pidpi surface meets the reference on the perturbed G1.
        "smc-pid": ("`smc`, `pid` surface", None if name == "g1" else smc),
        "smc-pidpi": ("`smc`, `pidpi` surface", smc),
        "tuned-pid": ("`pid`, optimised alike", None),
        "smc-lambda": ("`smc`, the default design", None),
    }
    rows = [
        Row(f"{case}, {plant}", f"ali-{name} {key} {plant}", {"iae:1": iae[index]} if iae else {})
        for key, (case, iae) in controllers.items()
        for index, plant in enumerate(("nominal", "perturbed"))
        if pid or key.startswith("smc")
    ]
    return Table(("iae:1", "ms", "tv:noise", "overshoot"), rows)


TABLES = {
    "dryer": Table(("settling", "overshoot", "phase_margin"), _DRYER),
    "upsets": Table(
        ("iae:0", "iae:1", "iae:2", "tv:2"),
        (Row("the paper's PID", "dryer-upsets pid"), Row("`imc`", "dryer-upsets imc")),
        {"iae:1": "IAE, pulse"},
    ),
    "pot": Table((*STEP, "kc"), _POT),
    "cumene": Table(("settling", "overshoot", "iae", "ms"), _CUMENE),
    "cstr": Table(("iae:hours", "peak:late", "ms", "tv:noise"), _CSTR),
    "sarif": Table(("kc", "ms", "iae"), tuple(_sarif())),
    "sarif_perturbed": Table(("ms", "iae"), tuple(_sarif_perturbed())),
    "g1": _ali("g1", smc=(0.53, 0.53)),
    "g2": _ali("g2", smc=(0.05, 0.05), pid=(0.58, 0.59)),
    "g3": _ali("g3", smc=(0.54, 0.60), pid=(3.57, 4.0)),
}
