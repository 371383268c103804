"""Controls and constraints, against grids of proofs, enumeration with SLSQP, hand work and differences."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SHARED, T

import cnojax
from benchmarks import systems
from benchmarks.h100 import accelerator_back_end
from benchmarks.reference_systems import CASES, recorded
from cnojax import Status


def with_one_control():
    """Its second control is pinned and its lift is never short, so it shares the program of two."""
    one, two = systems.controlled("one", CASES), systems.controlled("two", CASES)
    return dataclasses.replace(
        two, controls=one.controls | {"chilled": (7, 7)}, args=one.args | {"lift": 0 * one.args["lift"]}
    )


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("kind", ["one", "two", "tower", "flow"])
def test_the_set_points_and_the_dispatch_are_the_best_together(kind):
    system, optima = (
        with_one_control() if kind == "one" else systems.controlled(kind, CASES),
        recorded()[kind],
    )
    solution, possible = jax.tree.map(np.asarray, system.solve()), np.isfinite(optima)
    assert np.mean(abs(solution.power / optima - 1)[possible] <= 1e-4) >= 0.98
    assert (solution.status == np.where(possible, Status.FEASIBLE, Status.NOT_FOUND)).all()
    assert (solution.lower_bound == -np.inf).all()
    for i in np.flatnonzero(solution.ok):
        args, plr, on = system.some(i).args, solution.plr[i], solution.on[i]
        controls = {name: values[i] for name, values in solution.controls.items()}
        plant = cnojax.Plant(**systems.fields_at(controls, args))
        assert all(low <= controls[name] <= high for name, (low, high) in system.controls.items())
        assert ((plr >= plant.plr_min) & (plr <= plant.plr_max) & args["available"])[on].all()
        at_an_end = any((plr == end)[on].all() for end in (plant.plr_min, plant.plr_max))
        assert plant.capacity @ plr == pytest.approx(args["demand"], rel=5e-7 if at_an_end else 1e-9)
        assert np.max(system.constraints(plr, on, controls, args)) <= 1e-6
        power = on @ plant.power_at(plr) + systems.fans_and_pumps(plr, on, controls, args)
        assert solution.power[i] == pytest.approx(power, rel=1e-9)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("kind", ["tower", "flow"])
def test_a_small_system_is_not_left_to_chance(kind):
    system = systems.controlled(kind, CASES)
    optima = recorded()[kind]
    is_small = (system.args["available"].sum(1) <= 6) & np.isfinite(optima)
    for seed in range(5):
        assert (system.solve(key=jax.random.key(seed)).power / optima)[is_small].max() <= 1.001


@pytest.mark.usefixtures("x64")
def test_gradients_match_central_differences():
    system, rng = systems.controlled("tower", 40), np.random.default_rng(0)
    inputs = {name: v for name, v in system.args.items() if name not in ("available", "lift")}

    def solve(inputs):
        return dataclasses.replace(system, args=system.args | inputs).solve()

    def values(inputs):
        solution = solve(inputs)
        return jax.tree.map(
            jnp.nan_to_num,
            [solution.power, solution.plr, solution.marginal_power, *solution.controls.values()],
        )

    here, pull_back = solve(inputs), jax.vjp(values, inputs)[1]
    for name in ("demand", "wet_bulb", "tower", "capacity", "strain", "plr_max"):
        direction = jax.tree.map(np.zeros_like, inputs) | {
            name: rng.uniform(0.2, 1, inputs[name].shape) * inputs[name]
        }
        moved = [inputs | {name: inputs[name] + side * 2e-4 * direction[name]} for side in (1, -1)]
        up, down = map(solve, moved)
        smooth = np.asarray(here.ok & (abs(up.plr + down.plr - 2 * here.plr).max(-1) < 1e-5))
        for control, value in here.controls.items():
            smooth = smooth & (abs(up.controls[control] + down.controls[control] - 2 * value) < 2e-5)
        assert smooth.mean() > 0.8
        slopes = jax.jvp(values, (inputs,), (direction,))[1]
        for slope, above, below, error in zip(slopes, *map(values, moved), [1e-5] + [2e-3] * 4, strict=True):
            expected = np.asarray(above - below)[smooth] / 4e-4
            np.testing.assert_allclose(
                slope[smooth], expected, error, error * (abs(expected).max() + 0.01), err_msg=name
            )
        (backwards,) = pull_back([jnp.ones_like(slope) for slope in slopes])
        assert (backwards[name] * direction[name]).sum() == pytest.approx(sum(v.sum() for v in slopes))


def by_hand(demands, floor, top=10.0, **options):
    """The chillers draw 1 + u/10 times T's power, and a fan 1000/u, so u is 100 / √(T's power) if it may."""
    return cnojax.solve_system(
        lambda controls, _: cnojax.Plant(
            **T | {name: T[name] * (1 + controls["u"] / 10) for name in ("quadratic", "linear", "constant")}
        ),
        demands,
        controls={"u": (1, top)},
        extra_power=lambda plr, on, controls, _: 1000 / controls["u"],
        constraints=lambda plr, on, controls, floor: {"floor": floor - controls["u"], "two": on.sum() - 2},
        args=floor,
        **options,
    )


def test_a_bad_case_spoils_no_other_in_values_or_gradients():
    demands, floors = (
        jnp.array([1600, 1600, 1600, 9000, np.nan, 1600, 0]),
        jnp.array([0, 8, 11, 0, 0, np.nan, 0]),
    )
    solution = by_hand(demands, floors)
    statuses = [Status.FEASIBLE] * 2 + [Status.NOT_FOUND] * 2 + [Status.INVALID] * 2 + [Status.FEASIBLE]
    assert solution.status.tolist() == statuses and solution.power.dtype == jnp.float32
    free, none = 100 / 296**0.5, [np.nan] * 4
    np.testing.assert_allclose(solution.controls["u"], [free, 8, *none, 10], 1e-5)
    np.testing.assert_allclose(solution.power, [296 + 2000 / free, 296 * 1.8 + 125, *none, 100], 1e-6)
    assert list(solution.to_frame()["u"][:2]) == pytest.approx([free, 8], 1e-5)

    by_demand, by_floor, by_top = jax.grad(lambda *v: jnp.nansum(by_hand(*v).power), (0, 1, 2))(
        demands, floors, 10.0
    )
    np.testing.assert_allclose(by_demand, [0.24 * (1 + free / 10), 0.24 * 1.8, 0, 0, 0, 0, 0], 1e-4)
    np.testing.assert_allclose(by_floor, [0, 29.6 - 1000 / 64, 0, 0, 0, 0, 0], 1e-4, 1e-5)
    assert by_top == pytest.approx(-10, 1e-4)


def test_the_earlier_of_identical_chillers_runs():
    assert by_hand(np.linspace(300, 590, 7), np.zeros(7)).on.tolist() == [[True, False]] * 7


def test_it_works_under_jit_and_vmap_on_the_accelerators_back_end():
    solve = jax.jit(jax.vmap(lambda demand, floor: by_hand(demand, floor, max_on=1)))
    with accelerator_back_end():
        solution = solve(jnp.array([800.0, 800, 1600]), jnp.array([0.0, 9, 0]))
    np.testing.assert_allclose(solution.controls["u"], [100 / 148**0.5, 9, np.nan], 1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"controls": [(0, 1)]}, "dict from names to limits"),
        ({"controls": {"u": 5}}, "must be two limits"),
        ({"controls": {"u": (0, np.inf)}}, r"controls\['u'\] runs from 0 to inf"),
        ({"controls": {"u": (3, 1)}}, "lower first"),
        ({"controls": {"u": (np.zeros(5), 1)}}, r"has the shape \[5\]"),
        ({"plant_at": cnojax.Plant(**T)}, "plant_at must be a function"),
        ({"plant_at": lambda controls, _: T}, "must return a Plant"),
        ({"plant_at": lambda *_: cnojax.Plant(capacity=np.ones((3, 2)), plr_min=0)}, "one case's plant"),
        ({"constraints": lambda plr, on, controls, _: plr <= 0.9}, "not a <= b"),
        ({"constraints": lambda *_: jnp.zeros(500)}, "limit is 100"),
        ({"solver": cnojax.BranchAndBound()}, "couples the chillers"),
    ],
)
def test_misuse_is_named(change, message):
    arguments = {"plant_at": lambda *_: cnojax.Plant(**T), "demands": [500, 800, 900], "controls": {}}
    with pytest.raises((TypeError, ValueError), match=message):
        cnojax.solve_system(**arguments | change)


def test_two_limits_on_one_control_do_not_stall_a_descent(x64):
    script = SHARED / "data" / "faults" / "9571257" / "variable_primary.py"
    if not script.exists():
        pytest.skip("needs ../shared")
    names = {}
    exec(script.read_text().replace('jax.config.update("jax_enable_x64", True)', ""), names)
    np.testing.assert_allclose(names["solution"].power, 306.431, atol=1e-3)
