"""What a new lead order would save by itself, under ordinary staging."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.operation.comparison import Comparison, Rule
from cnojax.operation.refits import sample
from cnojax.operation.rules import Staging, fair_shares
from cnojax.operation.usage import Usage
from cnojax.series.loads import rows_of
from cnojax.staging.chart import StageTable, starting_order

EVERY_ORDER, ROWS, MOST = 5, 300, 0.5  # chillers; rows on which orders are tried; of the chart's saving


def lead_order_notes(
    comparison: Comparison,
    model: PlantModel,
    rule: Staging,
    tables: tuple[StageTable, ...],
    today: Usage,
    chart: Usage,
) -> Iterator[str]:
    """Nothing, unless the best order that is found brings most of the chart's saving."""
    if (saving := today.kwh - chart.kwh) <= 1e-4 * today.kwh or len(model.names) == 1:
        return
    rows, hours = sample(comparison.loads, comparison.exact, ROWS)
    part, pumps = rows_of(comparison.loads, rows), sum(each.running_power for each in model.equipment)

    def kwh(order: tuple[str, ...]) -> float:
        load = fair_shares(model, part, replace(rule, order=order))
        return np.nansum(model.power(load, *part.temperatures) + (load > 0) * pumps, 1) @ hours

    charted = tuple(dict.fromkeys([*starting_order(tables), *model.names]))
    orders = itertools.permutations(charted) if len(charted) <= EVERY_ORDER else [charted]
    order = min(orders, key=kwh)
    share = (today.kwh - comparison.run(model, Rule(replace(rule, order=order))).usage.kwh) / saving
    if share > MOST:
        yield (
            f"A new lead order alone brings {100 * share:.0f} % of that saving: {', '.join(order)}, under "
            f"{rule.rule}. It needs no new thresholds."
        )
