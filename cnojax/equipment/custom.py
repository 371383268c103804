"""A component that the user writes: one method, which gives its power in one case."""

import abc
import collections
import math
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from cnojax.equipment.chiller import Values
from cnojax.equipment.component import AbstractComponent, Response, Temperatures, Work
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions
from cnojax.text import quoted

TAKEN_NAMES = (
    *("chillers", "auxiliary", "extra", "tower", "chilled_water_pump", "condenser_pump"),
    *("chilled_water", "economiser", "min_lift", "power", "load", "free_cooling"),
)


class OneCase(NamedTuple):
    """What `Component.power` is given.

    Attributes:
        load: Each chiller's mean cooling, in the model's unit.
        on: 1 for each chiller that runs, and 0 for the others.
        chiller_power: Each chiller's kW, with its own pumps and fans.
        demand: What the buildings take.
        temperatures: Its fields `chilled_water`, `condenser`, `dry_bulb` and `wet_bulb` are in °C.
        inputs: The case's value of each of the `inputs`, by name.
    """

    load: Float[Array, " n"]
    on: Float[Array, " n"]
    chiller_power: Float[Array, " n"]
    demand: Float[Array, ""]
    temperatures: Conditions
    inputs: dict[str, Float[Array, ""]]


class Reads(NamedTuple):
    """The names of the outdoor temperatures, and of the inputs, that a component's power depends on."""

    weather: tuple[str, ...]
    inputs: tuple[str, ...]


class Component(AbstractComponent):
    """Equipment of your own, for `model.with_component`. The chillers, loads and set points respond to it.

    A subclass gives its `name`, which is its key in `end_uses`, and writes `power`. It is an Equinox module,
    so its fields are its parameters, and gradients reach them.
    """

    place: ClassVar[int] = 7

    @abc.abstractmethod
    def power(self, operation: OneCase) -> ArrayLike:
        """Its kW in one case, written in JAX. A negative value is a credit."""

    def check_name(self) -> None:
        if not isinstance(self.name, str) or not self.name or self.name in TAKEN_NAMES:
            raise ValueError(
                f"A component's name is {self.name!r:.60}, but must be a text that is not empty, and none of "
                f"{', '.join(TAKEN_NAMES)}."
            )

    def reads(self, chillers: int) -> Reads:
        """Found by tracing `power`, which must give one number."""
        inputs = collections.defaultdict(lambda: jnp.ones(()))

        def power(*temperatures: Array) -> Array:
            ones = jnp.ones(chillers)
            return jnp.asarray(
                self.power(OneCase(ones, ones, ones, ones[0], Conditions(*temperatures), inputs))
            )

        traced = jax.make_jaxpr(power)(*[0.0] * len(Conditions._fields))
        if (shape := traced.out_avals[0].shape) not in ((), (1,)):
            raise ValueError(
                f"The power of the component {quoted(self.name)} has the shape {list(shape)}, but must be "
                "one number. It is written for one case, so sum over the chillers."
            )
        used = {id(v) for equation in traced.eqns for v in equation.invars} | {id(traced.jaxpr.outvars[0])}
        given = Conditions(*traced.jaxpr.invars)
        return Reads(
            tuple(name for name in ("dry_bulb", "wet_bulb") if id(getattr(given, name)) in used),
            tuple(inputs),
        )

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        by_chiller = work.load, work.on, work.chiller_power
        by_case = work.circuit.demand, conditions, dict(work.circuit.inputs)
        xp = library_of(*jax.tree.leaves((self, by_chiller, by_case)))
        shapes = [*(np.shape(v)[:-1] for v in by_chiller), *map(np.shape, jax.tree.leaves(by_case))]
        batch = np.broadcast_shapes(*shapes)

        def rows(values: Values, *tail: int) -> Values:
            return xp.broadcast_to(values, (*batch, *tail)).reshape(-1, *tail)

        cases = OneCase(*(rows(v, work.load.shape[-1]) for v in by_chiller), *jax.tree.map(rows, by_case))
        if xp is not np:
            return Response(power_in(self, cases).reshape(batch))
        # Few sizes of batch, since each is compiled.
        count = math.prod(batch)
        size = 4 ** math.ceil(math.log(max(count, 256), 4))
        with jax.enable_x64(True):
            found = power_in(self, jax.tree.map(lambda v: np.resize(v, (size, *v.shape[1:])), cases))
        return Response(np.asarray(found)[:count].reshape(batch))


@eqx.filter_jit
def power_in(component: Component, cases: OneCase) -> Float[Array, " cases"]:
    return jax.vmap(lambda case: jnp.asarray(component.power(case), case.load.dtype).reshape(()))(cases)
