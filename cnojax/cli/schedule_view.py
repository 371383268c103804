"""A schedule as an operator reads it: who starts and stops when, and what the tank does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cnojax.cli.dispatch_view import Shown, figure
from cnojax.cli.terminal import print_table, say
from cnojax.operation.loading import operation_of
from cnojax.scheduling.rolling import Plan
from cnojax.series.loads import rows_of
from cnojax.text import counted
from cnojax.units import header_suffix

HOURS_SHOWN, MOST_LINES = 48, 200


@dataclass
class ScheduleView:
    shown: Shown
    plan: Plan

    @property
    def has_tank(self) -> bool:
        return self.plan.initial_state.level is not None

    @property
    def is_priced(self) -> bool:
        return self.plan.loads.price is not None or self.plan.loads.tariff is not None

    def tank_columns(self) -> dict[str, np.ndarray]:
        """In the plant's unit; the level is in that unit times hours."""
        if not self.has_tank:
            return {}
        solution, unit = self.shown.solution, header_suffix(self.plan.loads.unit)
        inflow = np.where(
            solution.ok,
            operation_of(solution).delivered + solution.unmet - self.plan.loads.demand,
            0,
        )
        inflow[abs(inflow) < 1e-9 * self.plan.load.max()] = 0
        # `chillers_kw` is the chillers' power, so their cooling must not take that name or stand beside it.
        could_mislead = unit == "kw" or "chillers" in self.shown.end_uses
        return {
            f"chillers_load_{unit}" if could_mislead else f"chillers_{unit}": self.plan.load,
            f"charge_{unit}": np.maximum(inflow, 0),
            f"discharge_{unit}": np.maximum(-inflow, 0),
            f"level_{unit}h": self.plan.level,
        }

    def document(self) -> dict[str, Any]:
        document = self.shown.document()
        for name, values in zip(
            ("delivered", "charge", "discharge", "level"), self.tank_columns().values(), strict=False
        ):
            for case, value in zip(document.get("cases", ()), values.tolist(), strict=False):
                case[name] = value
        return document | {
            "starts": self.plan.starts.tolist(),
            "cost": self.plan.cost,
            "cost_unit": "money" if self.is_priced else "kWh",
            "lower_bound": self.plan.lower_bound,
            "gap": self.plan.gap,
        }

    def print(self) -> None:
        plan = self.plan
        self.shown.print()
        self.print_first_days()
        measure = "at these prices" if self.is_priced else "kWh"
        if self.is_priced and any(plan.initial_state.peaks.values()):
            measure += ", above the peak so far"
        proof = f" None costs less than {plan.lower_bound:,.2f}: a gap of {100 * plan.gap:.3f} %."
        say(
            f"With its {counted(int(plan.starts.sum()), 'start')}, the schedule costs {plan.cost:,.2f} "
            f"{measure}.{'' if self.shown.model.components else proof}"
        )

    def print_first_days(self) -> None:
        """The first two days: with a tank each row, and otherwise each row in which a chiller switches."""
        loads, units, names = self.plan.loads, self.shown.units, np.array(self.shown.model.names)
        elapsed = rows_of(loads, order := loads.timeline.order()).timeline.elapsed
        rows = order[elapsed < HOURS_SHOWN - 1e-6]
        on = self.plan.on[rows]
        at_first = [each.running for each in self.plan.initial_state.chillers.values()]
        before = np.vstack([at_first, on[:-1]])
        figures = {f"Load {units.cooling_unit}": units.cooling(loads.demand)}
        if self.has_tank:
            _, charge, discharge, level = self.tank_columns().values()
            figures |= {"Charge": units.cooling(charge), "Discharge": units.cooling(discharge)}
            figures[f"Level {units.cooling_energy_unit}"] = units.cooling_energy(level)
        figures["kW"] = np.asarray(self.shown.solution.power)
        lines = [
            [
                loads.timestamps[row] if loads.timestamps else f"{hour:g} h",
                *(figure(values[row], 0) for values in figures.values()),
                *(", ".join(names[which]) for which in (now & ~was, was & ~now, now)),
            ]
            for row, hour, now, was in zip(rows, elapsed, on, before, strict=False)
            if self.has_tank or row == rows[0] or (now != was).any()
        ]
        print()
        print_table(
            ["From", *figures, "Start", "Stop", "Running"], lines[:MOST_LINES], range(1, len(figures) + 1)
        )
        if len(rows) < len(order) or len(lines) > MOST_LINES:
            say("That is how the schedule begins. --out writes all of it.")
        print()
