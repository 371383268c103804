"""Derivatives against finite differences of the solver's own values, which no derivative code touches."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import CURVE, T, case_of, random_case

import cnojax
from benchmarks.audit.cases import padded_arguments
from cnojax import Status

pytestmark = pytest.mark.usefixtures("x64")
FIELDS = ("power", "plr", "load", "chiller_power", "marginal_power", "unmet", "duty")


def solver_of(options):
    def solve(inputs):
        plant = cnojax.Plant(**{name: value for name, value in inputs.items() if name != "demand"})
        return cnojax.solve_batch(plant, inputs["demand"], **options)

    return solve


def assert_matches_differences(solve, inputs, names, step=5e-5, least_smooth=0.85):
    """Along a random direction in each input, forwards and in reverse. Returns the solution."""
    rng, here = np.random.default_rng(0), solve(inputs)

    def values(inputs):
        solution = solve(inputs)
        return [jnp.nan_to_num(getattr(solution, field)) for field in FIELDS]

    pull_back = jax.vjp(values, inputs)[1]
    for name in names:
        direction = jax.tree.map(np.zeros_like, inputs)
        direction[name] = rng.uniform(0.2, 1, np.shape(inputs[name])) * (abs(inputs[name]) + 0.01)
        up, down = (solve(inputs | {name: inputs[name] + side * step * direction[name]}) for side in (1, -1))
        # A switching point: other chillers run, a ratio meets a limit, or tied chillers trade places.
        smooth = np.asarray(here.ok & (up.status == down.status) & (up.on == down.on).all(-1))
        smooth = smooth & (abs(up.plr + down.plr - 2 * here.plr).max(-1) < 1e-7)
        smooth = smooth & (abs(up.plr - down.plr).max(-1) < 1e-2)
        assert smooth.sum() >= least_smooth * here.ok.sum(), name
        forward = jax.jvp(values, (inputs,), (direction,))[1]
        for field, slope in zip(FIELDS, forward, strict=True):
            expected = (getattr(up, field) - getattr(down, field))[smooth] / (2 * step)
            rounding = 1e-8 * np.nanmax(abs(getattr(here, field))) + 1e-12
            np.testing.assert_allclose(slope[smooth], expected, 1e-5, rounding, err_msg=f"{field} by {name}")
        weights = [rng.normal(size=slope.shape) for slope in forward]
        reverse = np.sum(pull_back(weights)[0][name] * direction[name])
        np.testing.assert_allclose(reverse, sum(np.sum(w * s) for w, s in zip(weights, forward, strict=True)))
    return here


def inputs_of(cases, width=20):
    fields, demands, options = padded_arguments(cases, width)
    auxiliary = np.full_like(fields["capacity"], 3.0)
    return fields | {"auxiliary": auxiliary, "demand": np.array(demands)}, options


def without_twins(case, rng):
    """Identical chillers tie, so any change that tells them apart is a switching point."""
    return case | {name: case[name] + rng.uniform(0, 5, len(case[name])) for name in ("constant", "linear")}


def test_the_papers_plants():
    rng = np.random.default_rng(1)
    plants = [cnojax.example_plant(name) for name in ("four", "six", "eight", "twenty")]
    cases = [
        without_twins(case_of(plant, share * plant.capacity.sum()), rng)
        for plant in plants
        for share in np.linspace(0.213, 0.967, 15)
    ]
    inputs, options = inputs_of(cases)
    assert_matches_differences(solver_of(options), inputs, inputs)


def test_random_plants_with_concave_and_straight_stretches_and_served_hours():
    rng = np.random.default_rng(2)
    cases = [without_twins(random_case(rng, int(rng.integers(2, 7))), rng) for _ in range(150)]
    cases = [case | {"plr_max": case["plr_max"] + 0.001} for case in cases]
    inputs, options = inputs_of(cases, 8)
    options["solver"] = cnojax.BranchAndBound()
    solution = assert_matches_differences(solver_of(options | {"infeasible": "serve"}), inputs, inputs)
    plr = np.asarray(solution.plr)
    free = (plr > inputs["plr_min"] + 1e-6) & (plr < inputs["plr_max"] - 1e-6)
    bend = 3 * inputs["cubic"] * plr + inputs["quadratic"]
    assert (free & (bend < 0)).any() and (free & (bend == 0)).any()
    assert {Status.UNMET, Status.CYCLING, Status.OPTIMAL} <= set(solution.status.tolist())


def pump_and_tower(plr, on, args):
    flow = plr @ args["share"]
    return args["pump"] * flow**3 + args["wet_bulb"] * jnp.sqrt(1 + on.sum()) * jnp.log1p(flow)


def test_extra_power_and_its_arguments():
    six = cnojax.example_plant("six")
    inputs = {name: np.asarray(getattr(six, name)) for name in CURVE}
    inputs |= {
        "demand": np.linspace(700, 4900, 24),
        "wet_bulb": np.linspace(10, 28, 24),
        "pump": np.array(400.0),
    }

    def solve(inputs):
        plant = cnojax.Plant(**{name: inputs[name] for name in CURVE})
        args = {"wet_bulb": inputs["wet_bulb"], "share": np.array([0.1, 0.12, 0.25, 0.15, 0.2, 0.18])}
        closure = lambda plr, on, args: pump_and_tower(plr, on, args | {"pump": inputs["pump"]})  # noqa: E731
        return cnojax.solve_batch(plant, inputs["demand"], extra_power=closure, extra_args=args)

    assert_matches_differences(solve, inputs, inputs)

    def energy(pump, first_hour):
        hours = inputs["wet_bulb"].copy()
        hours[0] = first_hour
        return solve(inputs | {"pump": pump, "wet_bulb": hours}).power

    assert solve(inputs | {"wet_bulb": np.r_[np.nan, inputs["wet_bulb"][1:]]}).status[0] == Status.INVALID
    spoilt = jax.grad(lambda pump: jnp.nansum(energy(pump, np.nan)))(inputs["pump"])
    np.testing.assert_allclose(spoilt, jax.grad(lambda pump: energy(pump, 10)[1:].sum())(inputs["pump"]))


@pytest.mark.parametrize(("demand", "side"), [(2000, -1), (300, 1)], ids=["full", "least"])
def test_with_every_chiller_at_a_limit_the_derivative_is_one_sided(demand, side):
    def power(demand, capacity):
        return cnojax.solve(cnojax.Plant(**T | {"capacity": capacity, "linear": [80, 90]}), demand).power

    here, step = (np.float64(demand), np.array([1000.0, 1000.0])), 1e-3
    by_demand, by_capacity = jax.grad(power, (0, 1))(*here)
    np.testing.assert_allclose(
        by_demand, side * (power(demand + side * step, here[1]) - power(*here)) / step, 1e-5
    )
    for i in range(2):
        moved = here[1] - side * step * np.eye(2)[i]
        np.testing.assert_allclose(
            by_capacity[i], side * (power(*here) - power(demand, moved)) / step, 1e-5, 1e-9
        )


def test_bad_cases_leave_the_gradient_of_the_others():
    def energy(shared, demands, sizes):
        plant = cnojax.Plant(**shared | {"capacity": shared["capacity"] + sizes[:, None]})
        return jnp.nansum(cnojax.solve_batch(plant, demands).power)

    shared = {name: np.array(value, float) for name, value in T.items()}
    demands, sizes = np.array([500, 1600, np.nan, 150, 9000, -1, np.inf, 800]), np.r_[np.zeros(7), np.nan]
    spoilt, clean = (jax.grad(energy, (0, 1))(shared, demands[:n], sizes[:n]) for n in (8, 2))
    # By the quadratic term it is Σ x² over running chillers: one at 0.5, then two at 0.8.
    assert clean[0]["quadratic"] == pytest.approx(0.5**2 + 2 * 0.8**2)
    for name in shared:
        np.testing.assert_allclose(spoilt[0][name], clean[0][name], rtol=1e-12)
    np.testing.assert_allclose(spoilt[1], [0.18, 0.24, 0, 0, 0, 0, 0, 0])


def test_second_derivatives():
    plant = cnojax.Plant(**T | {"cubic": [50, 0], "quadratic": [100, 150]})

    def ratio(demand):
        return cnojax.solve(plant, demand).plr[0]

    expected = (ratio(1510.0) - 2 * ratio(1500.0) + ratio(1490.0)) / 100
    np.testing.assert_allclose(jax.hessian(ratio)(1500.0), expected, rtol=1e-4)
