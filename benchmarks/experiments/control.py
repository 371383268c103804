"""The policy of docs/examples/control.py beside a rolling plan, the plain rule and perfect foresight.

The rolling plan gets the policy's forecasts. Each midnight it plans 48 hours from the tank's true level and
the meter's true peaks. It is carried out in two ways, and from forecasts with several margins.
"""

import dataclasses
import runpy
import time
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import cnojax
from benchmarks import tables
from benchmarks.harness import ROOT

DAY, HORIZON = 24, 48


def rolling_power(site: Any, load: np.ndarray, expected: np.ndarray, follows: str) -> np.ndarray:
    """Either the "chillers" or the "tank" keep to the plan, and the other takes up the forecast's error."""
    forecast = pd.Series(np.minimum(np.asarray(expected, float), site.MOST), site.HOURS)
    state, level, kw = None, 0.0, np.zeros(len(load))
    is_dearest = site.METER.prices == site.METER.prices.max()
    for start in range(0, len(load), DAY):
        plan = cnojax.schedule_loads(
            site.MODEL, forecast[start : start + HORIZON], site.TARIFF, site.TANK, state
        )
        for hour, output in enumerate(plan.load[:DAY], start):
            flow = output - (load[hour] if follows == "chillers" else forecast.iloc[hour])
            level, flow = site.TANK.step(level, np.clip(flow, 50 - load[hour], site.MOST - load[hour]))
            kw[hour] = site.TABLE(load[hour] + flow).power
        state = plan.state_at(pd.Timedelta(hours=DAY))
        peaks = {name: (kw if name == "monthly" else kw * is_dearest).max() for name in state.peaks}
        state = dataclasses.replace(state, level=float(level), peaks=peaks)
    return kw


def run(steps: int, margins: list[float], weeks: int = 5) -> dict[str, Any]:
    site = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "examples" / "control.py")))
    start = time.perf_counter()
    policy = site.train(steps)
    policy.layers[0].weight.block_until_ready()
    seconds, bills = time.perf_counter() - start, []
    for load, expected in zip(site.UNSEEN[:weeks], site.FORECASTS[:weeks], strict=True):
        bills.append(site.judge(policy, load, expected))
        for follows in ("chillers", "tank"):
            for margin in margins:
                kw = rolling_power(site, load, (1 + margin) * expected, follows)
                bills[-1][f"Rolling plan: the {follows}, {100 * margin:+g} %"] = float(
                    site.METER.bill(kw).total
                )
    return {"training_seconds": seconds, "bills": pd.DataFrame(bills).sum(skipna=False).to_dict()}


def control(data: dict[str, Any]) -> str:
    bills = pd.Series(data["bills"]).sort_values(ascending=False)
    rolling = bills.index[bills.index.str.startswith("Rolling")]
    plain = [name for name in rolling if name.endswith("+0 %")]
    saved = bills["No tank"] - bills.drop(rolling.difference([rolling[-1], *plain]))
    rows = [
        [name, f"{bills[name]:,.0f}", tables.percent(each / saved["Perfect foresight"])]
        for name, each in saved.items()
    ]
    table = tables.table("The tank is run by|Bill|Saving kept", rows)
    return f"{table}\n\nTraining took {data['training_seconds']:.0f} s, with its compilation."


TABLES = (control,)
