"""The one place where money is computed. It takes NumPy or JAX arrays, and gives the same kind."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from cnojax.backends.modes import on_automatic_axes, usual_modes
from cnojax.plant import as_floats, is_at_hand, library_of

Values = Any  # a NumPy or JAX array, perhaps with batch axes in front


def reduced_by(name: str, start: Values, group: Int[np.ndarray, " items"], values: Values) -> Values:
    """`start`, with each group's `values` joined to it by "add" or by "maximum"."""
    xp = library_of(start, group, values)
    start = start + xp.zeros((*values.shape[:-1], 1))
    if xp is np:
        getattr(np, name).at(start.T, group, values.T)
        return start
    return start.at[..., group].add(values) if name == "add" else start.at[..., group].max(values)


class Windows(NamedTuple):
    """Demand is the mean power in a window: each row has its window, and its share of that window's time."""

    of_row: Int[np.ndarray, " T"]
    share: Float[np.ndarray, " T"]
    month: Int[np.ndarray, " windows"]

    def means(self, power: Values) -> Values:
        return reduced_by("add", np.zeros(len(self.month)), self.of_row, self.share * power)


class Blocks(NamedTuple):
    """Tiers on the last axis: each rate holds up to its top. Those after a period's last are infinite."""

    rates: Float[np.ndarray, "*periods tiers"]
    tops: Float[np.ndarray, "*periods tiers-1"]

    def cost(self, amount: Values) -> Values:
        xp = library_of(*self, amount)
        above = xp.maximum(amount[..., None] - self.tops, 0)
        return self.rates[..., 0] * amount + (xp.diff(self.rates) * above).sum(-1)

    def last_rate(self, amount: np.ndarray) -> np.ndarray:
        tier = (amount[..., None] > self.tops).sum(-1, keepdims=True)
        return (self.rates * (np.arange(self.rates.shape[-1]) == tier)).sum(-1)


class DemandCharges(NamedTuple):
    """Each is on the greatest of some windows in one month.

    Attributes:
        period: That of time of use; −1 for the month's own peak, which a ratchet raises.
        paid: A peak that is paid for already.
        charge, window: Pairs of a charge and one of its windows.
    """

    blocks: Blocks
    month: Int[np.ndarray, " charges"]
    period: Int[np.ndarray, " charges"]
    paid: Float[np.ndarray, " charges"]
    charge: Int[np.ndarray, " pairs"]
    window: Int[np.ndarray, " pairs"]

    @property
    def is_monthly(self) -> Bool[np.ndarray, " charges"]:
        return self.period < 0

    def peaks(self, means: Values, floors: Values, smoothing: Values = 0) -> Values:
        """With `smoothing` s, the greatest of a charge's windows and floor is s · log Σ exp(kW / s)."""
        means = library_of(means, self.window).take(means, self.window, axis=-1)
        peaks = reduced_by("maximum", floors, self.charge, means)
        if is_at_hand(smoothing) and not smoothing:
            return peaks
        xp = library_of(peaks, smoothing)
        width = xp.where(smoothing > 0, smoothing, 1)
        nearness = xp.exp((means - xp.take(peaks, self.charge, axis=-1)) / width)
        return peaks + smoothing * xp.log(
            reduced_by("add", xp.exp((floors - peaks) / width), self.charge, nearness)
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Bill:
    """What a meter's power costs, without fixed charges and taxes.

    `Tariff.bill` gives floats. A meter from `Tariff.on` gives arrays with the power's batch axes.

    Attributes:
        energy: The charges on each kWh.
        demand: `monthly_demand`, on each month's peak, and `time_of_use_demand`, on each period's.
        total: Energy and demand together.
        months: Each month's kWh, peak and charges: a `DataFrame`, or from a meter a dict of arrays.
    """

    energy: Any
    demand: Any
    total: Any
    monthly_demand: Any
    time_of_use_demand: Any
    months: Any = field(repr=False)


class Meter(eqx.Module):
    """A tariff on the rows of one timeline, as a pytree of arrays. `Tariff.on` makes one."""

    hours: Float[np.ndarray, " T"]
    month: Int[np.ndarray, " T"]
    period: Int[np.ndarray, " T"]
    spot_price: Float[np.ndarray, " T"]
    # An energy tier ends at so many kWh in the month or so many for each kW billed, whichever is less.
    energy: Blocks
    kwh_per_kw: Float[np.ndarray, "months periods tiers-1"]
    windows: Windows
    charges: DemandCharges
    # The share of each month's peak (columns) that each month (rows) is billed for at least.
    ratchet: Float[np.ndarray, "months months"] | None
    # From before the first row: the least demand that each month is billed for, and the kWh that it has used.
    least_billed: Float[np.ndarray, " months"]
    earlier_kwh: Float[np.ndarray, " months"]
    nets_exports: bool = eqx.field(static=True)

    @property
    def prices(self) -> Values:
        """What a kWh costs in each row, in the first tier."""
        return self.spot_price + self.energy.rates[self.period, 0]

    @usual_modes()
    def bill(self, power: Any, smoothing: Any = 0) -> Bill:
        """The bill for the mean kW in each row. It works under `jit`, `vmap` and `grad`.

        Args:
            power: Of the shape `[..., T]`. An export earns nothing, and a NaN makes the bill NaN.
            smoothing: In kW. It softens each peak, so that the rows near it get a gradient too, and adds
                at most `smoothing · log(T + 1)` to it. 0 is the exact bill.
        """
        if is_at_hand(smoothing) and not 0 <= smoothing < np.inf:
            raise ValueError(f"smoothing is {smoothing:g}, but must be a number of kW, not negative.")
        power = as_floats("power", power)
        leading = tuple(jax.typeof(power).sharding.spec)[:-1] if isinstance(power, jax.Array) else ()
        if library_of(power, smoothing, *jax.tree.leaves(self)) is np:
            return self._bill(power, smoothing)
        return on_automatic_axes(Meter._bill, self, power, smoothing, leading=leading)

    def _bill(self, power: Values, smoothing: Values) -> Bill:
        power, charges, none = self.metered(power), self.charges, np.zeros(len(self.kwh_per_kw))
        xp, means = library_of(power), self.windows.means(power)
        kwh, peak = self.monthly_use(power, means)

        # Tiers go by the whole month's energy, which its periods share in proportion.
        used, earlier, blocks = (
            xp.maximum(kwh, 1e-9)[..., None],
            self.earlier_kwh[:, None],
            self.energy_blocks(peak),
        )
        prices = ((blocks.cost(earlier + used) - blocks.cost(earlier)) / used)[
            ..., self.month, self.period
        ] + self.spot_price
        energy = reduced_by("add", none, self.month, power * self.hours * prices)

        billed = charges.peaks(means, self.floors(peak), smoothing)
        costs = charges.blocks.cost(billed) - charges.blocks.cost(charges.paid)
        monthly, time_of_use = (
            reduced_by("add", none, charges.month, costs * which)
            for which in (charges.is_monthly, ~charges.is_monthly)
        )
        parts = {"energy": energy, "monthly_demand": monthly, "time_of_use_demand": time_of_use}
        totals = {name: values.sum(-1) for name, values in parts.items()}
        months = {"kwh": kwh, "peak_kw": peak} | parts
        return Bill(**totals, demand=costs.sum(-1), total=sum(totals.values()), months=months)

    def at_the_margin(self, power: Values) -> tuple[Values, Values, Values]:
        """About this power: the price of each row's next kWh, and each charge's next kW and its floor."""
        means = self.windows.means(power := self.metered(power))
        kwh, peak = self.monthly_use(power, means)
        prices, floors = (
            self.energy_blocks(peak).last_rate((self.earlier_kwh + kwh)[:, None]),
            self.floors(peak),
        )
        rates = self.charges.blocks.last_rate(self.charges.peaks(means, floors))
        return prices[self.month, self.period] + self.spot_price, rates, floors

    def metered(self, power: Any) -> Values:
        if (power := as_floats("power", power)).shape[-1:] != self.hours.shape:
            raise ValueError(
                f"The power has the shape {list(power.shape)}, but its last axis must be the meter's "
                f"{len(self.hours):,} rows."
            )
        xp = library_of(power, *jax.tree.leaves(self))
        return xp.asarray(power) if self.nets_exports else xp.where(power < 0, 0, power)

    def monthly_use(self, power: Values, means: Values) -> tuple[Values, Values]:
        none, charges = np.zeros(len(self.kwh_per_kw)), self.charges
        paid = reduced_by("maximum", none, charges.month, charges.paid)
        peak = reduced_by("maximum", paid, self.windows.month, means)
        return reduced_by("add", none, self.month, power * self.hours), peak

    def energy_blocks(self, peak: Values) -> Blocks:
        xp = library_of(peak)
        billed = peak if self.ratchet is None else xp.maximum(peak, self.ratcheted(peak))
        by_demand = xp.nan_to_num(self.kwh_per_kw, posinf=0) * billed[..., None, None]
        tops = xp.minimum(self.energy.tops, xp.where(xp.isinf(self.kwh_per_kw), np.inf, by_demand))
        return Blocks(self.energy.rates, xp.maximum.accumulate(tops, axis=-1) if tops.size else tops)

    def ratcheted(self, peak: Values) -> Values:
        """The least demand that each month is billed for."""
        return library_of(peak, self.ratchet).maximum(
            (self.ratchet * peak[..., None, :]).max(-1), self.least_billed
        )

    def floors(self, peak: Values) -> Values:
        """The least peak that each charge is on."""
        charges = self.charges
        if self.ratchet is None:
            return charges.paid
        ratcheted = self.ratcheted(peak)[..., charges.month]
        return library_of(ratcheted).maximum(charges.paid, ratcheted * charges.is_monthly)
