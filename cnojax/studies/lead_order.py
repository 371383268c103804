"""What a new lead order would save by itself, under ordinary staging."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cnojax.equipment.physics import running_power
from cnojax.operation.refits import sample
from cnojax.operation.rules import Staging, fair_shares
from cnojax.series.loads import rows_of
from cnojax.staging.chart import starting_order
from cnojax.studies.reference import Run
from cnojax.studies.scenario import Runner
from cnojax.studies.strategies import Rule

EVERY_ORDER, ROWS, MOST = 5, 300, 0.5  # chillers; rows on which orders are tried; of the chart's saving


def lead_order_notes(runner: Runner, rule: Staging, today: Run, charted: Run) -> Iterator[str]:
    """Nothing, unless the best order that is found brings most of the chart's saving."""
    reference, model = today.reference, today.reference.model
    saving = today.usage.kwh - charted.usage.kwh
    if charted.chart is None or saving <= 1e-4 * today.usage.kwh or len(model.names) == 1:
        return
    rule = replace(rule, rotation=None)
    rows, hours = sample(reference.loads, reference.exact, ROWS)
    part, pumps = rows_of(reference.loads, rows), running_power(model)

    def kwh(order: tuple[str, ...]) -> float:
        load = fair_shares(model, part, replace(rule, order=order))
        return np.nansum(model.power(load, *part.temperatures) + (load > 0) * pumps, 1) @ hours

    usual = tuple(dict.fromkeys([*starting_order(charted.chart.tables), *model.names]))
    order = min(itertools.permutations(usual) if len(usual) <= EVERY_ORDER else [usual], key=kwh)
    reordered = runner.run(today.scenario.having(strategy=Rule(replace(rule, order=order))))
    share = (today.usage.kwh - reordered.usage.kwh) / saving
    if share > MOST:
        yield (
            f"A new lead order alone brings {100 * share:.0f} % of the chart's saving: "
            f"{', '.join(order)}, under the rule {rule.rule}. It needs no new thresholds."
        )
