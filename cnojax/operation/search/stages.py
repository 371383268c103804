"""The search of a block of rows. Each stage proposes lanes, refines them, and keeps each row's best few."""

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import select
from cnojax.equipment.economiser import FreeCooling
from cnojax.operation.search import candidates
from cnojax.operation.search.candidates import BARRED, BEAM, FEW_CHILLERS, Sets, least_few, picked
from cnojax.operation.search.line_search import Effort
from cnojax.operation.search.problem import Case, Equipment
from cnojax.operation.search.refinement import Turn, refined
from cnojax.operation.search.trial import CYCLES, ECONOMISES, IDLES, OFF, STEADY, Lane, top_levels

Wanted = Bool[Array, "slots rows"]

DOUBT = 3.0  # times the best power, for each share of the demand by which a lane breaks a limit
IDLE_BELOW = 10.0  # °C of wet bulb, below which an economiser may be enabled and idle, as under a rule
SCREEN = Turn(1, 1, Effort(3, 1, 0.05), Effort(4, 2, 0.02))
ROUGH = Turn(1, 1, Effort(5, 3, 0.02), Effort(7, 5, 0.005))
ALONE = Turn(0, 1, Effort(7, 6, 0.01), Effort(5, 4, 0.005))
ACROSS = Turn(1, 1, Effort(11, 6, 0.01), Effort(7, 5, 0.005))  # a jump's other side may be only a sliver
CLOSE = Turn(2, 0.1, Effort(3, 4, 0.005), Effort(3, 6, 1e-3))
FINE = Turn(2, 0.03, Effort(3, 14, 1e-4), Effort(3, 18, 1e-6))


class Source(enum.IntEnum):
    """Where a stage's lanes come from."""

    NEW_SETS = 0
    KEPT = 1
    OTHER_LEVELS = 2
    CYCLING = 3


class Way(enum.IntEnum):
    """How new sets are found. A small plant tries those that are `LIKELY`, and the rest in an `UNMET` row."""

    LIKELY = 0
    UNMET = 1
    WARMER = 2
    DRY = 3
    NEAR_BEST = 4
    NO_CHILLER = 5


class Stage(NamedTuple):
    """A lane takes part if its `estimate` is within `margin` of its row's best."""

    source: Any
    turn: Turn
    margin: Any
    mode: Any = OFF
    way: Any = Way.LIKELY
    weight: Any = 1
    jump: Any = 0


def stages_for(equipment: Equipment) -> list[Stage]:
    """The margins were tuned on two thirds of the audit's plants."""
    has_economiser, has_banks = bool(equipment.part(FreeCooling)), bool(equipment.banks)
    modes = (OFF, ECONOMISES, IDLES) if has_economiser else (OFF,)
    # With a tower alone, a beam's bound is close to the set's true cost.
    margin = 0.06 if has_banks else 0.03 if len(equipment.parts) > 1 or equipment.is_mixed else 0.02

    def new_sets(ways: list[tuple]) -> list[Stage]:
        return [Stage(Source.NEW_SETS, SCREEN, margin, *way) for way in ways]

    rough = Stage(Source.KEPT, ROUGH, 0.06 + 0.1 * has_banks)
    stages = [Stage(Source.NEW_SETS, ALONE, 0, ECONOMISES, Way.NO_CHILLER)] * has_economiser
    stages += new_sets([(mode, Way.LIKELY) for mode in modes[:2]])
    if equipment.count <= FEW_CHILLERS:
        stages += new_sets([(IDLES, Way.LIKELY)] * has_economiser)
        stages += new_sets([(mode, Way.UNMET) for mode in modes[:2]])
    else:
        stages += new_sets([(ECONOMISES, Way.WARMER)] * has_economiser)
        stages += new_sets([(mode, Way.DRY) for mode in modes[:2]] * equipment.is_mixed)
        stages.append(rough._replace(margin=0))
        weights = (1, 3, 0) if has_banks else (1,)
        stages += new_sets([(mode, Way.NEAR_BEST, weight) for weight in weights for mode in modes])
    stages.append(rough)
    jumps = [*range(len(top_levels(equipment))), *range(len(equipment.banks))]
    stages += [Stage(Source.OTHER_LEVELS, ACROSS, 0.1, jump=jump) for jump in jumps]
    stages += [Stage(Source.KEPT, CLOSE, 0.01), Stage(Source.CYCLING, ROUGH, 0)]
    return [*stages, Stage(Source.KEPT, FINE, 0.001)]


def kept_for(equipment: Equipment) -> int:
    """How many lanes a row keeps between stages. One that starts a pump too many may yet be the best."""
    return 12 if equipment.banks else 6 if equipment.count > 4 else 4


def slots_for(equipment: Equipment) -> int:
    """How many lanes a stage may propose for a row."""
    return max(2**equipment.count, 2 * kept_for(equipment)) if equipment.count <= FEW_CHILLERS else BEAM


def packed(tree: PyTree, rank: int) -> tuple[Array, Callable[[Array], Any]]:
    """Arrays that end in the same `rank` axes as one, which is moved far sooner; and the way back."""
    leaves, structure = jax.tree.flatten(tree)
    heads = [leaf.shape[: leaf.ndim - rank] for leaf in leaves]
    tail = np.broadcast_shapes(*(leaf.shape[leaf.ndim - rank :] for leaf in leaves))
    sizes = [math.prod(head) for head in heads]

    def unpacked(rows: Array) -> Any:
        parts = jnp.split(rows, np.cumsum(sizes)[:-1])
        return structure.unflatten(
            [v.reshape(*head, *rows.shape[1:]) for v, head in zip(parts, heads, strict=True)]
        )

    parts = (jnp.broadcast_to(v, (*head, *tail)) for v, head in zip(leaves, heads, strict=True))
    return jnp.concatenate([v.reshape(size, *tail) for v, size in zip(parts, sizes, strict=True)]), unpacked


def where_wanted(
    work: Callable[[Array], Array], wanted: Bool[Array, " many"], results: Array, tile: int
) -> Array:
    """`results`, with the columns that `work` gives for the places that are wanted, a tile at a time."""
    tile, count = min(tile, wanted.size), wanted.sum(dtype=jnp.int32)
    queue = jnp.zeros(wanted.size + 1, jnp.int32)
    place = jnp.where(wanted, jnp.cumsum(wanted, dtype=jnp.int32) - 1, wanted.size)
    queue = queue.at[place].set(jnp.arange(wanted.size, dtype=jnp.int32), mode="promise_in_bounds")

    def one_tile(number: Array, results: Array) -> Array:
        # The last tile is filled up with copies, which take no more steps than their original.
        places = columns(queue, jnp.minimum(number * tile + jnp.arange(tile, dtype=jnp.int32), count - 1))
        return results.at[:, places].set(fusion_barrier(work(places)), mode="promise_in_bounds")

    return jax.lax.fori_loop(jnp.int32(0), -(-count // tile), one_tile, results)


def columns(values: Array, places: Array) -> Array:
    return fusion_barrier(values.at[..., places].get(mode="promise_in_bounds"))


def slot(lanes: Lane, number: Any) -> Lane:
    return jax.tree.map(lambda values: values[..., number, :], lanes)


def in_slots(lane: Lane, count: int) -> Lane:
    return jax.tree.map(lambda values: jnp.repeat(values[..., None, :], count, -2), lane)


def estimate(lanes: Lane, best: Lane) -> Float[Array, "slots rows"]:
    """A lane that nearly keeps its limits may yet do so in a finer turn, so it counts by its power."""
    hoped = lanes.power + DOUBT * jax.nn.relu(lanes.gap) * abs(best.power)
    return jnp.where(jnp.isfinite(lanes.cost), jnp.where(best.service == STEADY, hoped, lanes.gap), jnp.inf)


def is_promising(kept: Lane, stage: Stage) -> Wanted:
    best = slot(kept, 0)
    most = jnp.where(
        best.service == STEADY, best.power + stage.margin * abs(best.power), best.gap + stage.margin
    )
    return (estimate(kept, best) <= most) & jnp.isfinite(best.cost)


def is_new(case: Case, kept: Lane, lanes: Lane, by_levels: bool) -> Wanted:
    same = (kept.on[:, :, None] == lanes.on[:, None]).all(0) & (kept.mode(case)[:, None] == lanes.mode(case))
    if by_levels:
        same &= (kept.levels[:, :, None] == lanes.levels[:, None]).all(0)
    return ~(same & jnp.isfinite(kept.cost)[:, None]).any(0)


class Search:
    """One block of rows. Its lanes have the shape `[..., slots, rows]`, and the first slot has the best."""

    def __init__(self, equipment: Equipment, case: Case, tile: int) -> None:
        self.equipment, self.case, self.tile = equipment, case, tile
        self.survey = fusion_barrier(candidates.survey_of(equipment, case))
        self.is_small = equipment.count <= FEW_CHILLERS
        self.slots = slots_for(equipment)
        self.keeps = kept_for(equipment)
        if self.is_small:
            sets = candidates.every_set(equipment.count)
            sets = np.pad(sets, [(0, 0), (0, self.slots - sets.shape[1])])
            self.sets = sets[..., None]
            self.allowed = (
                candidates.keeps_limits(case, self.sets)
                & (np.arange(self.slots) < 2**equipment.count)[:, None]
            )
            self.allowed &= candidates.runs_earlier_twins(equipment, case, sets)

    def likely_lane(self, mode: Any, warmer: Any) -> Lane:
        return candidates.likely_lane(self.equipment, self.case, self.survey, mode, warmer)

    def new_sets(self, kept: Lane, stage: Stage) -> tuple[Lane, Wanted]:
        equipment, case, survey = self.equipment, self.case, self.survey
        is_enabled, is_chosen = case.free_limit > 0, case.is_chosen > 0
        may_idle = (
            is_enabled & is_chosen & (case.wet_bulb < IDLE_BELOW) & (case.economising.low < case.usual.low)
        )
        applies = jnp.where(
            stage.mode == OFF, is_chosen | ~is_enabled, jnp.where(stage.mode == IDLES, may_idle, is_enabled)
        )
        applies &= jnp.isfinite(case.demand + candidates.lightest_load(survey, case, stage.mode, False))
        lane = self.likely_lane(stage.mode, 0.5 * (stage.way == Way.WARMER))
        if self.is_small:
            on, fits = self.sets, candidates.may_fit(equipment, survey, case, stage.mode, self.sets)
            is_unmet = kept.service[0] != STEADY
            wanted = self.allowed & jnp.where(stage.way == Way.UNMET, ~fits & is_unmet, fits)
        else:
            lane, on, wanted = self.beam_sets(kept, lane, applies & (stage.way != Way.NO_CHILLER), stage)
        # The economiser alone has a stage of its own, since it may work in only a sliver of the ranges.
        is_alone = ~on.any(0) & (stage.mode == ECONOMISES) & (stage.way != Way.UNMET)
        wanted &= is_alone == (stage.way == Way.NO_CHILLER)
        lanes = in_slots(lane, self.slots)
        ratio = lane.load / ((on * equipment.capacity[:, None]).sum(0) + 1e-12)
        lanes = lanes._replace(
            plr=on * jnp.where(case.ratios[:, None] > 0, case.ratios[:, None], jnp.clip(ratio, 0.01, 2))
        )
        return lanes, wanted & applies & (self.is_small or is_new(case, kept, lanes, False))

    def beam_sets(self, kept: Lane, likely: Lane, applies: Array, stage: Stage) -> tuple[Lane, Sets, Wanted]:
        """The lane about which the sets were priced, the sets, and those that come near the best bound."""
        equipment, case, survey = self.equipment, self.case, self.survey
        is_own = (
            ((kept.mode(case) == ECONOMISES) == (stage.mode == ECONOMISES))
            & kept.on.any(0)
            & jnp.isfinite(kept.cost)
        )
        best = jax.tree.map(lambda values: picked(values, is_own.argmax(0)[None])[..., 0, :], kept)
        is_near_best = stage.way == Way.NEAR_BEST
        # A water-cooled chiller would raise the tower's water, so sets without one are searched apart.
        is_dry = ~(best.on & (equipment.cooled_by == 0)).any(0) & (stage.mode == ECONOMISES)
        is_dry = jnp.where(is_near_best, is_dry, stage.way == Way.DRY)
        likely = likely._replace(
            load=jnp.where(is_dry & (stage.mode == ECONOMISES), survey.dry_likely, likely.load)
        )
        lane = select(is_near_best, best._replace(economises=likely.economises, levels=likely.levels), likely)
        running, plr = jnp.where(is_near_best, best.on, likely.plr), jnp.where(is_near_best, best.plr, 0.8)
        allowed = case._replace(available=case.available * (~is_dry | (equipment.cooled_by > 0)))
        lightest = candidates.lightest_load(survey, case, stage.mode, ~is_dry)
        applies &= jnp.isfinite(lightest) & (is_own.any(0) | ~is_near_best) & (allowed.available > 0).any(0)
        rows, unpacked = packed((allowed, survey, lane, running, plr, lightest), 1)

        def work(places: Array) -> Array:
            case, survey, lane, running, plr, lightest = unpacked(columns(rows, places))
            curves = fusion_barrier(
                candidates.priced_curves(equipment, case, lane, running, plr, stage.weight)
            )
            on, bounds, carries = candidates.beam_search(equipment, case, survey, curves, lane, lightest)
            # A set that is short here may not be so at other temperatures, but it sets no standard.
            least = jnp.where(carries.any(0), jnp.where(carries, bounds, jnp.inf).min(0), bounds[0])
            is_near = (bounds < BARRED / 2) & (bounds <= least + stage.margin * (abs(least) + lane.power))
            return 1.0 * jnp.concatenate([on.reshape(-1, len(places)), is_near])

        none = jnp.zeros(((equipment.count + 1) * BEAM, len(applies)))
        found = where_wanted(work, applies, none, max(self.tile // 4, 1)).reshape(-1, BEAM, len(applies))
        on, wanted = found[:-1] == 1, found[-1] == 1
        # The last slot is for no chiller at all, whose cost the bound knows nothing of.
        on = on.at[:, -1].set(False)
        is_enough = candidates.may_fit(equipment, survey, case, stage.mode, on[:, -1:])[0]
        wanted = wanted.at[-1].set(is_enough | ~(case.available > 0).any(0) | (case.max_on < 1))
        return lane, on, wanted & candidates.keeps_limits(case, on)

    def padded(self, lanes: Lane, wanted: Wanted) -> tuple[Lane, Wanted]:
        def pad(values: Array) -> Array:
            return jnp.pad(values, [(0, 0)] * (values.ndim - 2) + [(0, self.slots - len(wanted)), (0, 0)])

        return jax.tree.map(pad, (lanes, wanted))

    def kept_lanes(self, kept: Lane, stage: Stage) -> tuple[Lane, Wanted]:
        return self.padded(kept, is_promising(kept, stage))

    def other_levels(self, kept: Lane, stage: Stage) -> tuple[Lane, Wanted]:
        """The promising lanes, on either side of one jump."""
        lanes = jax.tree.map(lambda values: jnp.concatenate([values, values], -2), kept)
        is_moved = (jnp.arange(len(kept.levels)) == stage.jump)[:, None, None]
        moved = lanes.levels + is_moved * np.repeat([1, -1], self.keeps)[:, None]
        is_there = (
            is_moved & (lanes.levels > 0) & (moved > 0) & (moved <= top_levels(self.equipment)[..., None])
        )
        is_chosen = (
            bool(self.equipment.part(FreeCooling))
            & (stage.jump == len(moved) - 1)
            & (self.case.is_chosen > 0)
        )
        wanted = jnp.tile(is_promising(kept, stage), (2, 1)) & is_there.any(0) & ~is_chosen
        lanes = lanes._replace(levels=moved)
        return self.padded(lanes, wanted & is_new(self.case, kept, lanes, True))

    def cycling(self, kept: Lane, stage: Stage) -> tuple[Lane, Wanted]:
        """Where demands are served, a load below every set's range cycles with its cheapest water.

        The search would otherwise pay for water that shrinks a chiller's least load to the demand.
        """
        best, case, least = slot(kept, 0), self.case, self.survey.surely_least
        smallest = jnp.where(case.available > 0, least, jnp.inf).min(0)
        floor = jnp.maximum((case.must_run * least).sum(0), jnp.maximum(case.min_on, 1) * smallest)
        is_light = (best.service == STEADY) & (best.load < floor) & (best.economises * case.is_chosen == 0)
        wanted = (case.serves > 0) & best.on.any(0) & ((best.service == CYCLES) | is_light)
        return self.padded(in_slots(best._replace(may_cycle=1 + 0 * best.load), 1), wanted[None])

    def advance(self, kept: Lane, stage: Stage) -> tuple[Lane, None]:
        sources = self.new_sets, self.kept_lanes, self.other_levels, self.cycling
        lanes, wanted = jax.lax.switch(stage.source.astype(int), sources, kept, stage)
        return jax.lax.cond(
            wanted.any(), self.merged, lambda kept, *_: kept, kept, lanes, wanted, stage
        ), None

    def merged(self, kept: Lane, lanes: Lane, wanted: Wanted, stage: Stage) -> Lane:
        """The best few of the kept lanes, and of those that are wanted once they are refined."""
        cases, as_case = packed(self.case, 1)
        pool, as_lane = packed(lanes, 2)
        given = pool.reshape(len(pool), -1)

        def work(places: Array) -> Array:
            case = as_case(columns(cases, places % cases.shape[1]))
            return packed(refined(self.equipment, case, as_lane(columns(given, places)), stage.turn), 1)[0]

        pool = where_wanted(work, wanted.ravel(), given, self.tile).reshape(pool.shape)
        lanes = as_lane(pool)
        cost = jnp.where(wanted, lanes.cost, jnp.inf)
        # A finer turn stands even if it is a little dearer, since a rough one lets the water float too far.
        is_again = (stage.source == Source.KEPT) | (stage.source == Source.CYCLING)
        slack = jnp.where(stage.turn.radius < 1, 0.01, 1e-3) * abs(kept.power) * (stage.source == Source.KEPT)
        replaces = is_again & (cost[: self.keeps] < kept.cost + slack)
        cost = cost.at[: self.keeps].set(jnp.where(replaces | ~is_again, cost[: self.keeps], jnp.inf))
        cost = jnp.concatenate([jnp.where(replaces, jnp.inf, kept.cost), cost])
        pool = jnp.concatenate([packed(kept, 2)[0], pool], 1)
        first = cost.argmin(0)
        best = slot(as_lane(picked(pool, first[None])), 0)._replace(cost=cost.min(0))
        rank = estimate(as_lane(pool)._replace(cost=cost), best)
        places = least_few(
            fusion_barrier(jnp.where(jnp.arange(len(cost))[:, None] == first, -jnp.inf, rank)), self.keeps
        )
        return as_lane(picked(pool, places))._replace(cost=picked(cost, places))

    def best(self) -> Lane:
        lane = self.likely_lane(OFF, 0.0)
        start = in_slots(lane._replace(cost=lane.cost + jnp.inf, plr=0 * lane.plr), self.keeps)
        stages = jax.tree.map(lambda *values: np.array(values, float), *stages_for(self.equipment))
        return slot(jax.lax.scan(self.advance, start, stages)[0], 0)
