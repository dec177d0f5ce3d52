"""Hypothesis strategies for linear plants, and for controllers that suit them."""

from hypothesis import strategies as st

from loopside.control import Delay, FofSettings, ImcSettings, Model, PidSettings, SmcSettings
from loopside.loops import OutputSpec, PvSpec
from loopside_plants import Linear, LinearParameters
from support.rig import Rig, loop

SCAN = 0.25
gains = st.builds(
    lambda sign, power: sign * 10**power, st.sampled_from([-1, 1]), st.floats(-30, 29)
)


@st.composite
def stable_plants(draw):
    return LinearParameters(
        gain=draw(gains),
        lags=tuple(draw(st.lists(st.floats(1, 6), min_size=1, max_size=3))),
        leads=draw(st.sampled_from([(), (), (-0.7,)])),
        delay=draw(st.floats(1, 4)),
    )


CONTROLLERS = {
    "imc": ImcSettings(),
    "imc-load": ImcSettings(0.9, "load"),
    "pid": PidSettings(rule="simc-pid"),
    "pid-rivera": PidSettings(rule="rivera"),
    "fof": FofSettings(0.07, 0.1),
    "smc-pid": SmcSettings("pid", 4),
    "smc-pidpi": SmcSettings("pidpi", 5),
}


def model_of(plant):
    return Model.from_time_constants(
        plant.gain, plant.lags, plant.leads, plant.unstable, plant.integrating, Delay(plant.delay)
    )


def loop_on(plant, settings, name="loop", scan=SCAN, limit=3, **more):
    output = OutputSpec((-limit, limit), "u")
    return loop(settings, model_of(plant), scan, name, output, PvSpec("pv"), **more)


def rig_on(plant, settings, **more):
    """A loop that has started, at rest at zero."""
    rig = Rig(loop_on(plant, settings, **more), plant=Linear(plant))
    rig.scan()
    return rig
