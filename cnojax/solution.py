"""What a solve returns."""

import enum
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Int

if TYPE_CHECKING:
    import pandas as pd


class Status(enum.IntEnum):
    """How a case ended. The integers in `Solution.status` compare equal to these."""

    OPTIMAL = 0
    """Proven within the gap."""
    FEASIBLE = 1
    """Meets every constraint, but not proven: ask for a proof, or raise `max_nodes`."""
    INFEASIBLE = 2
    """Proven that no dispatch meets the demand. `infeasible="serve"` gives the nearest one."""
    NOT_FOUND = 3
    """No dispatch found, and no proof that none exists: ask for a proof, or raise `max_nodes`."""
    INVALID = 4
    """The demand is NaN, infinite or negative, or an available chiller is unsound."""
    UNMET = 5
    """Served: the plant delivers all it can, at least power, and `unmet` is the rest."""
    CYCLING = 6
    """Served: the plant meets the nearest higher load for the fraction `duty` of the time."""


class Stats(eqx.Module):
    """The work done on each case.

    Attributes:
        rounds: Rounds of Algorithm 1.
        steps: Euler steps of each network, over all rounds.
        nodes: Nodes that the proof bounded.
        mended: Whether the proof improved on the search by more than the gap.
    """

    rounds: Int[Array, "*batch"]
    steps: Int[Array, "*batch"]
    nodes: Int[Array, "*batch"]
    mended: Bool[Array, "*batch"]


class Solution(eqx.Module):
    """A dispatch for each case, and what is known about it.

    Attributes:
        power: Total power; NaN where the case has no dispatch.
        on: Which chillers run.
        plr: Their part-load ratios; exactly 0 when off.
        load: Their cooling. With chillers alone, it sums to what is delivered.
        chiller_power: Their power, which sums to `power` less any extra power.
        marginal_power: Power per unit of extra demand.
        lower_bound: No dispatch draws less.
        gap: `(power − lower_bound) / power`, and 0 at zero power.
        status: Integers that compare equal to members of `Status`.
        ok: Whether the case has a dispatch.
        unmet: Demand that is not delivered; 0 except under `infeasible="serve"`.
        duty: The fraction of the time that the dispatch runs; 1 except under `infeasible="serve"`.
        stats: The work done on each case.
        controls: A dict of each control's values, if there are any; NaN where there is no dispatch.
        end_uses: For a `PlantModel`, a dict of the parts that sum to `power`, as in `evaluate`.
        free_cooling, pump_heat: What an economiser takes off the chillers' `load`, and what pumps add to it.
    """

    power: Float[Array, "*batch"]
    on: Bool[Array, "*batch n"]
    plr: Float[Array, "*batch n"]
    load: Float[Array, "*batch n"]
    chiller_power: Float[Array, "*batch n"]
    marginal_power: Float[Array, "*batch"]
    lower_bound: Float[Array, "*batch"]
    gap: Float[Array, "*batch"]
    status: Int[Array, "*batch"]
    ok: Bool[Array, "*batch"]
    unmet: Float[Array, "*batch"]
    duty: Float[Array, "*batch"]
    stats: Stats
    controls: Any = None
    _names: Any = eqx.field(static=True, default=None, repr=False)
    end_uses: Any = None
    free_cooling: Any = None
    pump_heat: Any = None

    def to_frame(self, index: Any = None, names: Sequence[str] | None = None) -> "pd.DataFrame":
        """A row for each case, with its `status` by name, any controls, and `plr_NAME` for each chiller.

        Each component, such as a tower, has its power in the column `NAME_kw`.

        Args:
            index: The rows' labels, such as the loads' timestamps.
            names: The chillers', such as `plant.labels`. `solve_loads` and `solve_rule` know their own.
        """
        fields = ("power", "status", "unmet", "duty", "marginal_power", "lower_bound", "gap")
        columns = {name: getattr(self, name) for name in fields}
        for name, values in (self.controls or {}).items():
            columns[f"control_{name}" if name in fields or name.startswith("plr_") else name] = values
        for name, power in (self.end_uses or {}).items():
            if name not in ("chillers", "auxiliary", "extra"):
                columns[f"{name}_kw"] = power
        return dispatch_frame(columns, self.plr, index, names or self._names)


def dispatch_frame(
    fields: dict[str, Any], plr: Any, index: Any, names: Sequence[str] | None
) -> "pd.DataFrame":
    """A case with no dispatch has no ratios, so that it cannot pass for all off."""
    import pandas as pd  # only here, since a solve must not wait for it

    *batch, chillers = plr.shape
    if names is not None and len(names) != chillers:
        raise ValueError(f"There are {len(names)} names for {chillers} chillers.")
    columns = {name: np.ravel(values) for name, values in fields.items()}
    columns["status"] = np.array([status.name for status in Status], object)[columns["status"]]
    ratios = np.where(np.isnan(columns["power"]), np.nan, np.reshape(plr, (-1, chillers)).T)
    columns |= {f"plr_{names[i] if names else f'CH-{i + 1}'}": values for i, values in enumerate(ratios)}
    if index is None and len(batch) > 1:
        index = pd.MultiIndex.from_product([range(size) for size in batch])
    if index is not None and len(index) != len(columns["power"]):
        raise ValueError(f"The index has {len(index):,} labels for {len(columns['power']):,} cases.")
    return pd.DataFrame(columns, index)
