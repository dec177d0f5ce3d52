"""A broken controller from another package is refused before it runs, and a sound one is not."""

import pytest

from loopside.config.controller_trial import try_out
from loopside.control import Delay, Model, PidSettings, SmcSettings, design
from loopside.errors import InputError
from support.plants_at_random import CONTROLLERS
from support.plugins import RESET_PI, SOURCE, VELOCITY, WITH_SIGNAL, command

ERROR = "(now.setpoint - now.pv)"
LAW = f"self.kc * {ERROR} + self.reset"
FLOW = {"flow": {"node": "ns=2;s=F"}}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy", "import nompy", "package reset-pi cannot be loaded: ModuleNotFoundError"),
        ("import numpy as np", "raise SystemExit(3)", "cannot be loaded: SystemExit"),
        ("ResetPiDesign(Design)", "ResetPiDesign", "must be a subclass of Design"),
        ("def feedback", "def feed_back", "it lacks feedback"),
        ('name = "reset-pi"', 'name = "pid"', "`name` must be 'reset-pi'"),
        ("    settings_type = ResetPiSettings\n", "", "settings_type"),
        ('Key("time"', 'Key("seconds"', "a key's kind is one of"),
        ("tuner = ResetPiTuner", 'signals = ("kc",)', "'kc' is taken"),
        ("tuner = ResetPiTuner", 'signals = "flow"', "`signals` must be a tuple"),
        ("@dataclass(frozen=True)", "@dataclass", "failed with TypeError: unhashable"),
        ("return ResetPiDesign(", "dict(", "must return a ResetPiDesign"),
        ("now.pv)", "now.pvs)", "failed with AttributeError: .*pvs"),
        ('("reset",)', '("resets",)', "failed with AttributeError: .*resets"),
        ('("reset",)', '("reset")', r"`STATE` must be a tuple.*reset_pi\.py:\d+"),
        ("super().__init__(designs)", "pass", r"must call `super\(\).__init__"),
        ("return self.kc *", "self.kc *", r"missing `return`.*reset_pi\.py:\d+"),
        ('Annotated[float, Key("time", search=True)]', "float", "`ti` of .* has no `Key`"),
        (LAW, "1.0", "must return an array"),
        (LAW, f"np.nan * {LAW}", "returns NaN or infinity"),
        (LAW, f"1 / 0 * {LAW}", r"ZeroDivisionError.*reset_pi\.py:\d+"),
        (ERROR, f"{ERROR}[0]", "alone and beside others"),
        ("self.kc *", "self.kc[0] *", "alone and beside others"),
        (ERROR, f"-{ERROR}", "the opposite way to what `feedback` says"),
        (ERROR, f"10 * {ERROR}", "10 times as far as `feedback` says"),
        (f"return {LAW}", f"now.setpoint -= now.pv; return {LAW}", "of `now` in place"),
        ("output = now.applied +", "output = now.applied; output +=", "of `now` in place"),
    ],
)
def test_a_broken_one_is_refused_before_it_runs_and_harms_no_other(
    install, config, old, new, message
):
    install(SOURCE.replace(old, new))
    with pytest.raises(InputError, match=rf"loops\.oven\.controller\.type: .*{message}"):
        command("check", config(RESET_PI))
    assert command("check", config({"type": "imc"})).exit_code == 0


def test_the_message_gives_the_line_of_the_package_and_not_of_numpy(install, config):
    install(SOURCE.replace(LAW, "np.column_stack([now.pv, []])"))
    line = SOURCE[: SOURCE.index(LAW)].count("\n") + 1
    with pytest.raises(InputError, match=rf"ValueError: .*, at \S+reset_pi\.py:{line}\. Mend"):
        command("check", config(RESET_PI))


@pytest.mark.parametrize("tracking", ["now.tracking", "False"])
def test_a_velocity_form_that_is_not_declared_is_refused(install, config, tracking):
    source = VELOCITY.replace("VELOCITY_FORM = True", "").replace("now.tracking", tracking)
    install(source.replace("return self.kc * (change", "return now.applied + self.kc * (change"))
    with pytest.raises(InputError, match=r"against a standing error.*`VELOCITY_FORM = True`"):
        command("check", config(RESET_PI))


def test_a_velocity_form_that_returns_the_whole_demand_is_refused(install, config):
    install(VELOCITY.replace("return self.kc * (change", "return now.applied + self.kc * (change"))
    with pytest.raises(InputError, match="runs away with no error"):
        command("check", config(RESET_PI))


def test_a_reversed_law_with_a_signal_is_refused(install, config):
    install(WITH_SIGNAL.replace(ERROR, f"-{ERROR}"))
    with pytest.raises(InputError, match="the opposite way"):
        command("check", config(RESET_PI | FLOW))


SOUND = {
    "velocity form": VELOCITY,
    "velocity form with a kick": VELOCITY.replace("now.tracking", "False"),
    "fixed bias": SOURCE.replace(LAW, f"self.kc * {ERROR} + 12"),
    "error squared": SOURCE.replace(ERROR, f"{ERROR} * abs{ERROR} / 100"),
    "dead band": SOURCE.replace(ERROR, f"{ERROR} * (abs{ERROR} > 5)"),
    "scheduled": SOURCE.replace(ERROR, f"{ERROR} * now.setpoint / 1000"),
    "keeps an input": SOURCE.replace("self.reset = output +", "self.reset[:] = output +").replace(
        "return self.kc *",
        "vars(self).get('kept', now.gap * 1).fill(0); self.kept = now.clipped; return self.kc *",
    ),
    "signal above the pv": WITH_SIGNAL.replace(
        '["flow"] / 3', '["flow"] / (now.signals["flow"] - now.pv)'
    ),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_law_passes(install, config, name):
    install(SOUND[name])
    signals = FLOW if "signal" in name else {}
    assert command("check", config(RESET_PI | signals)).exit_code == 0


STABLE = [
    Model(2, (8,), delay=Delay(3)),
    Model(-1e-4, (6, 2), (-0.7,), delay=Delay(2)),
    Model(6, (10,), delay=Delay(distance=12, speeds=(3, 8))),
]
UNSTABLE = Model.from_time_constants(1, [1], unstable=[8], delay=Delay(1))


@pytest.mark.parametrize(
    ("settings", "model"),
    [(settings, model) for settings in CONTROLLERS.values() for model in STABLE]
    + [(SmcSettings("pid", 4), UNSTABLE), (PidSettings(3, 20, 1), UNSTABLE)],
)
def test_our_own_laws_would_pass(settings, model):
    tuned = design(settings, model, 0.25, 100)
    assert try_out(tuned, type(tuned), (0, 200), (0, 100)) is None
