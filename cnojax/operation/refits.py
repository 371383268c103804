"""Error bars on a saving, from curves that were fitted again to resampled days."""

import dataclasses

import numpy as np

from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.model import PlantModel, chillers_of, exposed
from cnojax.operation.balance import Run
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads, at_condenser, rows_of


class Refits:
    """For each way of running a plant, how many more kWh each bootstrap fit of its curves would draw."""

    def __init__(self, model: PlantModel, loads: Loads) -> None:
        self.model, self.loads = model, loads
        self.fitted = {
            i: c for i, c in enumerate(chillers_of(model)) if isinstance(c, CubicChiller) and c.bootstrap
        }
        self.extra_kwh: dict[Usage, np.ndarray] = {}

    def price(self, usage: Usage, run: Run, among: np.ndarray) -> None:
        if not self.fitted:
            return
        loads = at_condenser(self.loads, run.condenser)
        extra = np.zeros(min(len(chiller.bootstrap) for chiller in self.fitted.values()))
        for i, chiller in self.fitted.items():
            rows = among & (run.load[:, i] > 0)
            seen = exposed(self.model, *rows_of(loads, rows).temperatures)[i][1]
            versions = (dataclasses.replace(chiller, terms=t) for t in (chiller.terms, *chiller.bootstrap))
            kwh = np.array([each.power(run.load[rows, i], *seen) @ loads.hours[rows] for each in versions])
            extra += (kwh[1:] - kwh[0])[: len(extra)]
        self.extra_kwh[usage] = extra

    def error_bar(self, before: Usage, after: Usage) -> tuple[float, float] | None:
        """The 5th and 95th centiles of the saving. A meter, which no curve priced, reads the same in each."""
        if after not in self.extra_kwh:
            return None
        savings = before.kwh - after.kwh + self.extra_kwh.get(before, 0) - self.extra_kwh[after]
        low, high = np.quantile(savings, [0.05, 0.95])
        return float(low), float(high)
