"""The tiled Euler kernel against `vmap(while_loop)` over the whole batch, and the search against SCIP."""

import statistics
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import once, progress, side_by_side
from benchmarks.peers import scip
from benchmarks.scaled import scaled_cases
from cnojax import backends
from cnojax.backends.lanes import cast, over_lanes
from cnojax.neurodynamics import ProjectionNetwork


def euler_kernels(networks: int, steps: int, repeats: int) -> dict[str, Any]:
    """The same networks, steps and precision in both layouts."""
    plant, demands = workloads.twenty_year("fixed")
    cases = cast(scaled_cases(plant, np.resize(demands, networks))[0], jnp.float32)
    solver, lanes = cnojax.CNO(), backends.cpu.tiling(networks, 20, 16, 0).networks
    network = ProjectionNetwork(solver.step_size, solver.alpha, solver.beta, steps, tolerance=0)
    guess = tuple(np.random.default_rng(0).random((2, 20, networks), np.float32))
    pair = cases, over_lanes(network.init)(cases, guess)
    rows = jax.tree.map(lambda v: jnp.moveaxis(v, -1, 0), pair)
    tiles = jax.tree.map(lambda v: jnp.moveaxis(v.reshape(*v.shape[:-1], -1, lanes), -2, 0), pair)

    def one_network(case: Any, state: Any, limit: Any) -> Any:
        return jax.lax.while_loop(
            lambda carry: carry[0] < limit, lambda c: (c[0] + 1, network.step(case, c[1])), (0, state)
        )[1]

    plain = jax.jit(jax.vmap(one_network))
    with backends.using("cpu"):
        tiled = (
            jax.jit(lambda tiles: jax.lax.map(lambda tile: network.settle(*tile)[0], tiles))
            .lower(tiles)
            .compile()
        )
    limits = jnp.full(networks, steps)
    timed = side_by_side({"plain": lambda: plain(*rows, limits), "tiled": lambda: tiled(tiles)}, repeats)
    apart = abs(
        timed["plain"]["result"].x[1] - jnp.moveaxis(timed["tiled"]["result"].x[1], 1, 2).reshape(-1, 20)
    )
    assert jnp.median(apart.max(1)) < 1e-3, "the two layouts must take the same steps"
    neurons = sum(leaf.size for leaf in jax.tree.leaves(pair[1]))
    return {f"{name}_ns": 1e9 * run["seconds"] / (neurons * steps) for name, run in timed.items()}


def run(networks: int, steps: int, sample: int, repeats: int) -> dict[str, Any]:
    plant, demands = workloads.twenty_year("fixed")
    search = {"search": lambda: cnojax.solve_batch(plant, demands, solver=cnojax.CNO(certify=False))}
    seconds = side_by_side(search, repeats)["search"]["seconds"] / len(demands)
    cases = [workloads.case_at(plant, demands, hour) for hour in workloads.spread_hours(sample)]
    peers = {
        name: statistics.mean(once(lambda: solve(case))[0] for case in progress(cases, name))  # noqa: B023
        for name, solve in scip.models().items()
    }
    return euler_kernels(networks, steps, repeats) | {"search_seconds": seconds, "scip_seconds": peers}
