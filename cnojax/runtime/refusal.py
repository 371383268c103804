"""`infeasible="raise"`: a case with no dispatch is an error, under any transform."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from cnojax.plant import is_at_hand
from cnojax.runtime.devices import host
from cnojax.solution import Solution, Status

CAUSES = {
    Status.INFEASIBLE: "no allowed set of chillers meets its demand",
    Status.NOT_FOUND: "the search found nothing that keeps every constraint",
    Status.INVALID: "its demand is negative or not finite, or a chiller is unsound, as with a negative power",
}


def with_every_dispatch(solution: Solution) -> Solution:
    if is_at_hand(solution.ok):
        if (lacking := np.argwhere(~np.asarray(solution.ok))).shape[0]:
            first = Status(int(np.asarray(solution.status)[tuple(lacking[0])]))
            which = (
                f"{len(lacking):,} of {solution.ok.size:,} cases have no dispatch. Case {lacking[0].tolist()}"
            )
            raise ValueError(f"{which if solution.ok.ndim else 'The case'} is {first.name}: {CAUSES[first]}.")
        return solution
    host()  # JAX raises the error from a callback, which runs there
    messages = [f"A case has no dispatch. It is {status.name}: {cause}." for status, cause in CAUSES.items()]
    worst = jnp.max(solution.status, where=~solution.ok, initial=min(CAUSES)) - min(CAUSES)
    passed = eqx.branched_error_if(jnp.asarray(True), ~solution.ok.all(), worst, messages)
    # Every result, and every derivative, must depend on the check, or XLA would drop it as unused.
    return jax.tree.map(lambda v: jnp.where(passed, v, jnp.zeros_like(v)), solution)
