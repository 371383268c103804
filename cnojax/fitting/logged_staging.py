"""How a log stages its chillers, as a rule that can be replayed: lead orders, thresholds and the split."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from cnojax.fitting.lead_orders import Rotation, identify_rotation
from cnojax.notes import Note, Quantity
from cnojax.operation.rules import Shares, in_proportion
from cnojax.operation.staging_ratios import THRESHOLD
from cnojax.series.loads import Loads, Rows
from cnojax.series.steps import HOUR
from cnojax.units import parse_unit

Ladders = Bool[np.ndarray, "turns stages n"]
PerChiller = Float[np.ndarray, " n"]
PerStep = Float[np.ndarray, " stages-1"]

UNKNOWN_SIZE = 1e12  # the capacity of a chiller that only a log's header tells of
IDLE = 0.02  # of a chiller's greatest load
USUAL_SET = 0.02  # the share of the rows from which a set of chillers may be a stage
BETTER = 0.02  # the share of the rows that a less plain rule must explain besides
FEWEST_ROWS = 3  # on each side of a threshold, to tell it
EARLIER = 0.75  # of the usual threshold, for the other reading of one that the log never crossed
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class LoggedStaging:
    """A stage hands over to the next when the load passes a share of its size.

    Attributes:
        size, most: What each chiller counts for in a threshold, and the most that it is given.
        ladders: For each turn of the `rotation`, the chillers of each stage.
        up, down: The shares of a stage's size at which the next starts, and stops again.
        weight: The running chillers share the load in this proportion.
        base: If above 0, the ratio to which a stage stays loaded while the next chiller takes the rest.
        agreement: The share of the logged rows in which it runs the chillers that ran.
    """

    names: tuple[str, ...]
    unit: str
    size: PerChiller
    most: PerChiller
    rotation: Rotation
    ladders: Ladders
    up: PerStep
    down: PerStep
    weight: PerChiller
    base: float = 0.0
    agreement: float = 0.0

    def stages(self, demand: Rows, clock: Rows) -> Int[np.ndarray, " rows"]:
        """The rows are in order of time."""
        ratio = demand[:, None] / (self.ladders @ self.size)[self.rotation.turn(clock), :-1]
        is_passed = np.where(ratio > self.up, 1, np.where(ratio <= self.down, 0, np.nan))
        return pd.DataFrame(is_passed).ffill().fillna(0).to_numpy().cumprod(1).sum(1).astype(int)

    def split(self, demand: Rows, clock: Rows, stage: np.ndarray) -> Shares:
        turn, column = self.rotation.turn(clock), demand[:, None]
        on = self.ladders[turn, stage]
        shares = column * on * self.weight / (on @ self.weight)[:, None]
        if self.base:
            earlier = self.ladders[turn, np.maximum(stage - 1, 0)] & on
            newest = in_proportion(
                np.maximum(column - self.base * (earlier @ self.size)[:, None], 0), shares * ~earlier
            )
            shares = newest + (column - newest.sum(1, keepdims=True)) * normalised(earlier * self.size)
        shares = np.minimum(shares, self.most)
        shares += in_proportion(column - shares.sum(1, keepdims=True), on * (self.most - shares))
        return column * normalised(shares)

    def __call__(self, loads: Loads) -> Shares:
        """Each chiller's load in these rows."""
        order, factor = loads.timeline.order(), parse_unit(loads.unit).size / parse_unit(self.unit).size
        demand, clock = factor * np.nan_to_num(loads.demand[order]), clock_of(loads)[order]
        return self.split(demand, clock, self.stages(demand, clock))[np.argsort(order)] / factor

    def describe(self) -> str:
        """In words, with the settings that restate it."""
        ladder, mend = self.ladders[0], ""
        if (ladder[1:] >= ladder[:-1]).all():
            text = f"The logs {self.rotation.describe(self.names)}."
            if len(self.up):
                text += f" The next starts at {percents(self.up)} of the running capacity"
                if (self.up - self.down).max() > 0.005:
                    text += f", and stops at {percents(self.down)}"
                text += "."
            settings = ["baseline=threshold", *self.rotation.settings(self.names)]
            settings.append(f"threshold={np.median(self.up) if len(self.up) else THRESHOLD:.2f}")
            mend = f"To correct it, start from {' '.join(f'`{each}`' for each in settings)}."
        else:
            sets = ["+".join(np.array(self.names)[stage]) for stage in ladder]
            loads = (Quantity(load, self.unit, ",.0f") for load in self.up * (ladder @ self.size)[:-1])
            steps = [Note(", then {} above {}", *step) for step in zip(sets[1:], loads, strict=True)]
            text = Note("The logs run {}" + "{}" * len(steps) + ".", sets[0], *steps)
            mend = "To correct it, give a `chart` and `baseline=chart`."
        split = " The chiller that started last takes what the others leave." if self.base else ""
        agreement = f"{100 * self.agreement:.0f} %"
        template = "{}{} That rule runs the logged chillers in {} of the rows, and is replayed on the year."
        return Note(template, text, split, agreement, mend=mend)


def percents(shares: PerStep) -> str:
    texts = [f"{100 * share:.0f}" for share in shares]
    return f"{', then '.join(texts[:1] if len(set(texts)) == 1 else texts)} %"


def normalised(shares: Shares) -> Shares:
    return shares / np.maximum(shares.sum(1, keepdims=True), TINY)


def clock_of(loads: Loads) -> Rows:
    return HOUR * loads.timeline.elapsed if loads.clock is None else np.nan_to_num(loads.clock)


class StagingLog:
    """The rows of a log that have a demand, every chiller's load and no outage, in order of time."""

    def __init__(self, loads: Loads, names: Sequence[str], capacity: PerChiller) -> None:
        assert (load := loads.logged_load) is not None
        is_read = (loads.demand > 0) & np.isfinite(load).all(1) & (load > 0).any(1)
        for flags in (None if loads.available is None else ~loads.available, loads.must_run):
            if flags is not None and (is_free := is_read & (flags == flags.all(0)).all(1)).mean() > 0.5:
                is_read = is_free
        if not is_read.any():
            raise ValueError("The log has no row with the load of every chiller.")
        rows = loads.timeline.order(is_read)
        self.greatest = np.maximum(np.quantile(load[rows], 0.999, axis=0, method="higher"), 0)
        self.on = load[rows] > IDLE * np.minimum(capacity, np.maximum(self.greatest, self.greatest.mean()))
        self.load, self.demand, self.clock = self.on * load[rows], loads.demand[rows], clock_of(loads)[rows]
        self.names, self.unit = tuple(names), loads.unit
        self.capacity = np.where(capacity < UNKNOWN_SIZE, capacity, self.greatest * self.on.any(0))

    def identify(self) -> tuple[LoggedStaging, list[LoggedStaging], list[str]]:
        """The plainest rule that explains it; others that it allows too; and what it cannot tell."""
        rotation, *others = identify_rotation(self.on, self.clock, self.capacity > 0)
        weight = self.weights()
        # A capacity that is only the greatest logged load is too small for a chiller that never led.
        felt = weight * np.max(self.greatest / np.maximum(weight, TINY))
        fixed = Rotation(rotation.orders[:1])
        candidates = [
            self.fitted(rotation, rotation.ladders(len(weight)), self.capacity, weight),
            self.fitted(rotation, rotation.ladders(len(weight)), felt, weight),
            self.fitted(fixed, self.usual_sets(fixed), self.capacity, weight),
        ]
        best = max(candidates, key=lambda each: each[0].agreement + BETTER * (each is candidates[0]))
        rule, readings, unseen = best
        doubts = ["the load at which a stage that they never entered or left takes over"] * unseen
        if others and rule.rotation is rotation:
            doubts.append("which chillers take the lead")
            readings += [
                dataclasses.replace(rule, rotation=each, ladders=each.ladders(len(weight))) for each in others
            ]
        return rule, readings, doubts

    def weights(self) -> PerChiller:
        """With which each chiller gets the cooling that it logged while it ran with others."""
        rows, weight = self.on.sum(1) > 1, self.capacity.astype(float)
        logged = self.load[rows]
        for _ in range(20):
            given = logged.sum(1) @ normalised(self.on[rows] * weight)
            weight *= np.where(given > 0, logged.sum(0) / np.maximum(given, TINY), 1)
        return weight

    def usual_sets(self, rotation: Rotation) -> Ladders:
        """Stages need not keep the chillers of those before. Beyond the log they follow the order."""
        sets, place, counts = np.unique(self.on, axis=0, return_inverse=True, return_counts=True)
        usual = np.flatnonzero((counts >= min(USUAL_SET * len(self.on), counts.max())) & sets.any(1))
        typical = pd.Series(self.demand).groupby(place.ravel()).median().to_numpy()
        ladder = sets[usual[np.argsort(typical[usual])]].reshape(-1, self.on.shape[1])
        in_order = rotation.ladders(self.on.shape[1])[0]
        if not len(ladder):
            return in_order[None]
        sizes, ends = in_order @ self.capacity, ladder @ self.capacity
        return np.r_[in_order[sizes < ends.min()], ladder, in_order[sizes > ends.max()]][None]

    def fitted(
        self, rotation: Rotation, ladders: Ladders, size: PerChiller, weight: PerChiller
    ) -> tuple[LoggedStaging, list[LoggedStaging], bool]:
        """With its readings that stage earlier and later, and whether a threshold was never crossed."""
        turn = rotation.turn(self.clock)
        sizes = (ladders @ size)[turn]
        counts = ladders.sum(2)[turn] - self.on.sum(1, keepdims=True)
        is_in_order = (ladders[:, 1:] >= ladders[:, :-1]).all()
        stage = abs(counts if is_in_order else sizes - (self.on @ size)[:, None]).argmin(1)
        ratio = self.demand[:, None] / sizes[:, :-1]
        early, one, late, up, down, is_seen = thresholds(ratio, stage[:, None] > np.arange(ratio.shape[1]))
        most = np.maximum(self.capacity, self.greatest)
        plain = LoggedStaging(self.names, self.unit, size, most, rotation, ladders, one, one, weight)
        rules = [self.scored(plain), self.scored(dataclasses.replace(plain, up=up, down=down))]
        rule = min(self.splits(max(rules, key=lambda each: each.agreement), stage), key=lambda each: each[0])[
            1
        ]
        readings = [
            dataclasses.replace(rule, up=rule.up + end - one, down=rule.down + end - one)
            for end in (early, late)
        ]
        return rule, readings, not is_seen.all()

    def scored(self, rule: LoggedStaging) -> LoggedStaging:
        on = rule.ladders[rule.rotation.turn(self.clock), rule.stages(self.demand, self.clock)]
        return dataclasses.replace(rule, agreement=float((on == self.on).all(1).mean()))

    def splits(self, rule: LoggedStaging, stage: np.ndarray) -> Iterator[tuple[float, LoggedStaging]]:
        """In proportion, and with the earlier chillers base-loaded, each after its error."""
        earlier = rule.ladders[rule.rotation.turn(self.clock), stage - 1] & self.on & (stage > 0)[:, None]
        ratios = (self.load / np.maximum(rule.size, TINY))[earlier]
        based = (
            dataclasses.replace(rule, base=float(np.median(ratios)), weight=rule.size)
            if len(ratios)
            else rule
        )
        for each, handicap in ((rule, 1), (based, 1.2)):
            yield handicap * abs(each.split(self.load.sum(1), self.clock, stage) - self.load).sum(), each


def crossing(ratio: Rows, is_above: np.ndarray, shift: float = 0) -> float:
    """The threshold that as many rows pass as were above it, so that a stage keeps its hours."""
    return float(np.quantile(ratio, np.clip(1 - is_above.mean() + shift, 0, 1)))


def thresholds(ratios: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each step: the earliest, likeliest and latest; up and down; and whether the log tells it."""
    is_seen = np.minimum(above.sum(0), (~above).sum(0)) >= FEWEST_ROWS
    found = np.zeros((5, len(is_seen)))
    for step in np.flatnonzero(is_seen):
        ratio, is_above = ratios[:, step], above[:, step]
        one = up = down = crossing(ratio, is_above)
        missed = np.mean((ratio > one) != is_above) / 4
        was_above = np.r_[is_above[0], is_above[:-1]]
        if (is_above > was_above).sum() >= FEWEST_ROWS:
            up, down = (crossing(ratio[rows], is_above[rows]) for rows in (~was_above, was_above))
        early, late = (crossing(ratio, is_above, shift) for shift in (-missed, missed))
        found[:, step] = early, one, late, max(up, one), min(down, one)
    usual, band = THRESHOLD, np.zeros(2)
    if is_seen.any():
        usual = min(np.median(found[1, is_seen]), 1)
        band = np.median(found[3:, is_seen] - found[1, is_seen], axis=1)
    for step in np.flatnonzero(~is_seen):
        if above[:, step].mean() > 0.5:
            # A plant that ran more chillers than its usual threshold asks for may never stop them.
            least = np.quantile(ratios[:, step], 0.002)
            ends = EARLIER * usual * (is_seen.any() and least > usual), min(usual, least), min(1, least)
        else:
            greatest = np.quantile(ratios[:, step], 0.998)
            ends = np.maximum((EARLIER * usual, usual, 1), greatest)
        found[:, step] = *ends, *(ends[1] + band)
    return *found, is_seen
