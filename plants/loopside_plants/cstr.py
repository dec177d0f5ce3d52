"""The jacketed, open-loop unstable reactor of Ali et al. (2024): equations 27 to 29, table 3."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from loopside_plants.dead_time import DeadTime
from loopside_plants.plant import Floats, LocalTuning, Plant, Tag, by_name

_HOUR = 3600.0  # s
_RANKINE = 459.6  # at 0 degF
_GAS_CONSTANT = 1.987  # Btu/(lbmol degF)
_FULL_FLOW = 800.0  # ft3/h
_LONGEST_STEP = 10 / _HOUR
_SHORTEST_STEP = 0.01 / _HOUR
_STEP_SHARE = 0.2  # of the fastest time constant
_STATES = ("Concentration", "Temperature", "JacketTemperature")


@dataclass(frozen=True)
class CstrParameters:
    temperature: float = 101.1
    """The operating point, degF. The rest of the steady state follows from it."""
    feed_flow: float = 340.0
    """F, ft3/h."""
    feed_concentration: float = 0.132
    """Caf, lbmol/ft3."""
    feed_temperature: float = 60.0
    """Tf at rest, degF."""
    coolant_temperature: float = 0.0
    """Tjf at rest, degF."""
    volume: float = 85.0
    """V, ft3."""
    jacket_volume: float = 21.25
    """Vj, ft3."""
    frequency_factor: float = 16.96e12
    """k0, 1/h."""
    activation_energy: float = 32400.0
    """E, Btu/lbmol."""
    reaction_heat: float = 39000.0
    """H, Btu/lbmol given off."""
    heat_transfer: float = 6600.0
    """UA, Btu/(h degF)."""
    heat_capacity: float = 53.25
    """rho Cp, Btu/(ft3 degF)."""
    jacket_heat_capacity: float = 55.6
    """rhoj Cpj, Btu/(ft3 degF)."""
    delay: float = 30.0
    """Before a change of the coolant's flow acts, s."""

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            least = -_RANKINE if name.endswith("temperature") else 0
            if not (least < value < math.inf or (name == "delay" and value == 0)):
                raise ValueError(f"the CSTR's {name} must be finite and above {least}, not {value}")
        if not 0 <= self.steady_state()["CoolantFlow"] <= _FULL_FLOW:
            raise ValueError(
                f"no coolant flow from 0 to {_FULL_FLOW:g} ft3/h holds this CSTR at"
                f" {self.temperature:g} degF: give another temperature"
            )

    def steady_state(self) -> dict[str, float]:
        """The value of each tag at rest."""
        absolute = self.temperature + _RANKINE
        k = self.frequency_factor * math.exp(-self.activation_energy / (_GAS_CONSTANT * absolute))
        left = self.feed_concentration / (1 + k * self.volume / self.feed_flow)
        to_feed = self.feed_flow * self.heat_capacity * (self.temperature - self.feed_temperature)
        to_jacket = self.reaction_heat * k * left * self.volume - to_feed
        jacket = self.temperature - to_jacket / self.heat_transfer
        carried = self.jacket_heat_capacity * (jacket - self.coolant_temperature)
        return {
            "Concentration": left,
            "Temperature": self.temperature,
            "JacketTemperature": jacket,
            "CoolantFlow": to_jacket / carried if carried else math.inf,
            "CoolantTemperature": self.coolant_temperature,
            "FeedTemperature": self.feed_temperature,
        }


class Cstr(Plant[CstrParameters]):
    """A first-order exothermic reaction in a stirred tank. With time in hours,

        Ca' = F/V (Caf - Ca) - k Ca                  k = k0 exp(-E / (R (T + 459.6)))
        T'  = F/V (Tf - T) + H k Ca / (rho Cp) - UA (T - Tj) / (V rho Cp)
        Tj' = Fj/Vj (Tjf - Tj) + UA (T - Tj) / (Vj rhoj Cpj)

    Fj is CoolantFlow + load, `delay` seconds ago, and never below zero. Runge-Kutta steps of the
    fourth order are 10 s long at most, and shorter while any copy has ignited.
    """

    name = "cstr"
    tags = by_name(
        Tag("Temperature", "degF", (0, 250), "Reactor temperature"),
        Tag("Concentration", "lbmol/ft3", (0, 0.132), "Concentration of the reactant"),
        Tag("JacketTemperature", "degF", (0, 250), "Jacket temperature"),
        Tag("CoolantFlow", "ft3/h", (0, _FULL_FLOW), "Coolant flow", writable=True),
        Tag("CoolantTemperature", "degF", (-40, 120), "Coolant inlet temperature", writable=True),
        Tag("FeedTemperature", "degF", (0, 120), "Feed temperature", writable=True),
    )
    actuator = "CoolantFlow"
    pv = "Temperature"
    parameters_type = CstrParameters
    local_tuning = LocalTuning(kc=-8.0, ti=1.5 * _HOUR, period=10.0)
    fastest = 3600

    def _start(self) -> Mapping[str, float]:
        p = self.parameters
        rest = p.steady_state()
        self._state = np.array([self._each(rest.pop(tag)) for tag in _STATES])
        self._pipe = DeadTime(p.delay, self._each(rest["CoolantFlow"] / p.jacket_volume))
        self._dilution = p.feed_flow / p.volume
        tank = p.heat_transfer / (p.volume * p.heat_capacity)
        jacket = p.heat_transfer / (p.jacket_volume * p.jacket_heat_capacity)
        # The slopes are this matrix times the rows of `_terms`, which takes few numpy calls:
        # Ca, T, Tj, k Ca, Fj/Vj (Tjf - Tj), Caf and Tf.
        d = self._dilution
        heat = p.reaction_heat / p.heat_capacity
        self._balances: Floats = np.array(
            [
                [-d, 0, 0, -1, 0, d, 0],
                [0, -d - tank, tank, heat, 0, 0, d],
                [0, jacket, -jacket, 0, 1, 0, 0],
            ]
        )
        self._terms = np.full((7, self.copies), p.feed_concentration, dtype=np.float64)
        self._exchange = d + tank + jacket
        return rest

    def _advance(self, seconds: float, drive: Floats) -> None:
        self._terms[6] = self._inputs["FeedTemperature"]
        flushing = np.maximum(drive, 0) / self.parameters.jacket_volume
        with np.errstate(all="ignore"):
            for piece, delayed in self._pipe.shift(seconds, flushing):
                hours = piece / _HOUR
                while hours > 0:
                    hours -= self._step(hours, delayed)

    def _step(self, hours: float, flushing: Floats) -> float:
        """Go on by `hours` at most, and return by how much."""
        x = self._state
        k = self._rate(x)
        fastest = self._exchange + float(np.fmax.reduce(k + flushing, initial=0.0))
        h = min(hours, _LONGEST_STEP, max(_STEP_SHARE / fastest, _SHORTEST_STEP))
        first = self._slopes(x, flushing, k)
        second = self._slopes(x + h / 2 * first, flushing)
        third = self._slopes(x + h / 2 * second, flushing)
        fourth = self._slopes(x + h * third, flushing)
        self._state = x + h / 6 * (first + fourth) + h / 3 * (second + third)
        return h

    def _rate(self, x: Floats) -> Floats:
        p = self.parameters
        exponent = -p.activation_energy / _GAS_CONSTANT / (x[1] + _RANKINE)
        k: Floats = p.frequency_factor * np.exp(exponent)
        return k

    def _slopes(self, x: Floats, flushing: Floats, k: Floats | None = None) -> Floats:
        terms = self._terms
        terms[:3] = x
        terms[3] = (self._rate(x) if k is None else k) * x[0]
        terms[4] = flushing * (self._inputs["CoolantTemperature"] - x[2])
        return self._balances @ terms

    def _measure(self, tag: str) -> Floats:
        row: Floats = self._state[_STATES.index(tag)]
        return row
