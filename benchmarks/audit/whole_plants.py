"""Seeded whole plants and their rows. Plants of one form share a compiled program."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cnojax
from cnojax.equipment.eir import Curve, EIRChiller
from cnojax.units import GPM, KW_PER_RT

BIQUADRATIC = (0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)
TYPES = {
    "centrifugal": 0.9,
    "variable-speed centrifugal": 0.64,
    "screw": 0.79,
    "scroll": 0.77,
}  # IPLV over full load
LIFT, COLDEST, USUAL_RANGE = 5.0, 4.0, (15.6, 35.0)


class Form(NamedTuple):
    """`curves` are "table" or "library", and `loops` are "tower", "pumps" or "banks"."""

    chillers: int
    curves: str
    loops: str
    is_mixed: bool = False


FORMS = (
    Form(3, "table", "pumps", True),
    Form(2, "library", "tower"),
    Form(3, "library", "banks"),
    Form(4, "table", "banks"),
    Form(4, "library", "pumps", True),
    Form(5, "table", "tower", True),
    Form(6, "library", "pumps"),
    Form(8, "table", "banks", True),
    Form(8, "library", "tower"),
    Form(12, "table", "pumps"),
    Form(20, "table", "banks"),
    Form(20, "library", "pumps", True),
)


def rated_chiller(rng: np.random.Generator, tons: float, cooled_by: str) -> Any:
    kind = rng.choice(list(TYPES)[2:] if cooled_by == "air" else list(TYPES))
    full = rng.uniform(1.0, 1.25) if cooled_by == "air" else rng.uniform(0.52, 0.72)
    row = {"capacity_rt": tons, "kw_per_ton": full, "iplv": full * TYPES[kind] * rng.uniform(0.95, 1.05)}
    row |= {"type": kind, "cooled_by": cooled_by, "plr_min": rng.uniform(0.1, 0.3)}
    return cnojax.read_plant(pd.DataFrame([row])).chillers[0]


def part_load_terms(rng: np.random.Generator) -> tuple[float, float, float]:
    """Two curves in five are concave."""
    constant = rng.uniform(0.05, 0.3)
    quadratic = rng.uniform(-0.35, 0) if rng.random() < 0.4 else rng.uniform(0.05, 0.75)
    return constant, 1 - constant - quadratic, quadratic


def cubic_chiller(rng: np.random.Generator, tons: float, cooled_by: str) -> Any:
    full = tons * (rng.uniform(1.0, 1.25) if cooled_by == "air" else rng.uniform(0.52, 0.72))
    terms = dict(zip(("constant", "linear", "quadratic"), full * np.array(part_load_terms(rng)), strict=True))
    feel = rng.uniform(0.012, 0.028)
    return cnojax.Chiller(
        capacity=tons,
        plr_min=rng.uniform(0.1, 0.35),
        **terms,
        **{f"lift_{name}": feel * value for name, value in terms.items()},
        chilled_water=6.7,
        condenser=35.0 if cooled_by == "air" else 29.4,
        condenser_min=rng.choice([10, 15, 18]),
        cooled_by=cooled_by,
    )


def library_chiller(rng: np.random.Generator, tons: float, cooled_by: str) -> Any:
    """As in EnergyPlus's library: its capacity may peak inside the range, and its curves are clamped."""
    water, air = 6.67, 35.0 if cooled_by == "air" else 29.44
    bounds = (4.4, rng.choice([8.9, 10, 12.8])), (rng.choice([10, 12.8, 15.6]), air + rng.choice([-5, 0, 6]))

    def surface(by_water: float, by_air: float, bend: float) -> Curve:
        constant = 1 - by_water * water - by_air * air + bend * air**2
        return Curve((constant, by_water, 0.0, by_air - 2 * bend * air, bend, 0.0), BIQUADRATIC, bounds)

    plr_min, plr_max = rng.uniform(0.1, 0.3), rng.choice([1.0, 1.04])
    return EIRChiller(
        capacity=tons * KW_PER_RT,
        cop=rng.uniform(2.8, 3.5) if cooled_by == "air" else rng.uniform(5, 7),
        capft=surface(rng.uniform(0.02, 0.05), rng.uniform(-0.025, -0.004), rng.uniform(-0.0016, 0)),
        eirft=surface(rng.uniform(-0.03, -0.01), rng.uniform(0.018, 0.032), rng.uniform(0, 0.0007)),
        eirfplr=Curve(part_load_terms(rng), ((0,), (1,), (2,)), ((plr_min, plr_max),)),
        plr_min=plr_min,
        plr_unload=plr_min,
        plr_max=plr_max,
        plr_optimum=1.0,
        chilled_water=water,
        condenser=air,
        cooled_by=cooled_by,
    )


@dataclasses.dataclass(frozen=True)
class Design:
    """A plant with its settings, which a restriction changes, and its rows.

    Attributes:
        pumps, economiser: The arguments of their builders, or None.
    """

    chillers: cnojax.PlantModel
    tower: cnojax.Tower
    pumps: tuple | None
    economiser: dict[str, float] | None
    condenser: Any
    chilled_water: Any
    rows: pd.DataFrame
    limits: dict[str, Any]

    @property
    def model(self) -> cnojax.PlantModel:
        model = self.chillers.with_tower(self.tower, condenser=self.condenser)
        if self.pumps is None:
            return model
        model = model.with_pumps(*self.pumps).with_chilled_water(self.chilled_water)
        return model.with_economiser(self.economiser)

    def solve(self, **limits: Any) -> cnojax.Solution:
        return cnojax.solve_loads(self.model, self.rows, **self.limits | limits)


def chillers_of(form: Form, rng: np.random.Generator) -> cnojax.PlantModel:
    """A third of the chillers are copies of the one before."""
    makers = [library_chiller] if form.curves == "library" else [rated_chiller, cubic_chiller]
    chillers = []
    for number in range(form.chillers):
        is_dry = form.is_mixed and (number == 1 or (number > 1 and rng.random() < 0.2))
        maker, tons = makers[rng.integers(len(makers))], 50.0 * rng.integers(3, 21)
        is_copy = number > 1 and rng.random() < 1 / 3
        chillers.append(chillers[-1] if is_copy else maker(rng, tons, "air" if is_dry else "water"))
    named = [dataclasses.replace(chiller, name=f"C{number}") for number, chiller in enumerate(chillers)]
    return cnojax.PlantModel(named, unit="kW" if form.curves == "library" else "RT")


def design_of(seed: int, rows: int = 60) -> Design:
    """Half of the rows are cold enough to economise."""
    form, rng = FORMS[seed % len(FORMS)], np.random.default_rng(seed)
    model = chillers_of(form, rng)
    sizes = np.array([chiller.capacity for chiller in model.chillers])
    tons = sizes * model.kw_per_unit / KW_PER_RT
    chilled_flow, flow = 2 * GPM * tons.sum(), 3 * GPM * tons @ (np.array(model.cooled_by) == "water")
    tower = cnojax.Tower(flow * rng.uniform(0.8, 1.3), flow * rng.uniform(0.15, 0.45))
    banks = (
        cnojax.Pump(
            chilled_flow, chilled_flow * rng.uniform(0.2, 0.4), count=3, variable=form.chillers % 4 > 0
        ),
        cnojax.Pump(flow * rng.uniform(1, 1.3), flow * rng.uniform(0.2, 0.4), count=5, variable=False),
    )
    economiser = {"ua": flow * rng.uniform(6, 18), "flow": flow * rng.uniform(0.3, 0.7)}
    economiser |= {"enable_below": rng.uniform(4, 9)} if rng.random() < 0.25 else {}

    wet_bulb = np.where(rng.random(rows) < 0.5, rng.uniform(-10, 10, rows), rng.uniform(5, 27, rows))
    frame = pd.DataFrame({f"load_{model.unit.lower()}": sizes.sum() * rng.uniform(0.2, 0.98, rows) ** 1.7})
    frame = frame.assign(wet_bulb_c=wet_bulb, dry_bulb_c=wet_bulb + rng.uniform(1, 11, rows))
    limits: dict[str, Any] = {"available": rng.random((rows, len(sizes))) > rng.choice([0, 0, 0.15])}
    limits["max_on"] = len(sizes) - (rng.random() < 0.2) * (len(sizes) // 3)
    return Design(
        chillers=model,
        tower=tower,
        pumps={"tower": None, "pumps": (), "banks": banks}[form.loops],
        economiser=None if form.loops == "tower" else economiser,
        condenser=["optimal", "optimal", "optimal", 24.0, "wet-bulb+4"][rng.integers(5)],
        chilled_water=["optimal", "optimal", 7.5, "11@5,6.7@25"][rng.integers(4)],
        rows=frame,
        limits=limits,
    )
