"""Well-known engineering designs, small mixed-integer problems and economic dispatch."""

import jax.numpy as jnp
import numpy as np
from jax.numpy import exp, log, pi, sin, sqrt

from benchmarks.problems.typed import binary, published


@published(5885.3328, [(0, 99)] * 2 + [(10, 200)] * 2)
def pressure_vessel(shell, head, radius, length):
    """With continuous thicknesses."""
    f = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    f += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return f, [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume, length - 240], []


@published(0.01266523, [(0.05, 2), (0.25, 1.3), (2, 15)])
def spring(wire, coil, turns):
    g = [
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]
    return (turns + 2) * coil * wire**2, g, []


@published(1.724852, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)])
def welded_beam(weld, length, height, width):
    load, reach, young, rigidity = 6000, 14, 30e6, 12e6
    radius = sqrt(length**2 / 4 + ((weld + height) / 2) ** 2)
    polar = 2 * 2**0.5 * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct, twist = load / (2**0.5 * weld * length), load * (reach + length / 2) * radius / polar
    buckling = 4.013 * young * height * width**3 / 6 / reach**2
    g = [
        sqrt(direct**2 + direct * twist * length / radius + twist**2) - 13600,
        6 * load * reach / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
        0.125 - weld,
        4 * load * reach**3 / (young * height**3 * width) - 0.25,
        load - buckling * (1 - height / (2 * reach) * (young / (4 * rigidity)) ** 0.5),
    ]
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length), g, []


@published(2994.4711, [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)])
def speed_reducer(x1, x2, x3, x4, x5, x6, x7):
    f = 0.7854 * x1 * x2**2 * (3.3333 * x3**2 + 14.9334 * x3 - 43.0934) - 1.508 * x1 * (x6**2 + x7**2)
    f += 7.4777 * (x6**3 + x7**3) + 0.7854 * (x4 * x6**2 + x5 * x7**2)
    ratios = [
        27 / (x1 * x2**2 * x3),
        397.5 / (x1 * x2**2 * x3**2),
        1.93 * x4**3 / (x2 * x3 * x6**4),
        1.93 * x5**3 / (x2 * x3 * x7**4),
        sqrt((745 * x4 / (x2 * x3)) ** 2 + 16.9e6) / (110 * x6**3),
        sqrt((745 * x5 / (x2 * x3)) ** 2 + 157.5e6) / (85 * x7**3),
        x2 * x3 / 40,
        5 * x2 / x1,
        x1 / (12 * x2),
        (1.5 * x6 + 1.9) / x4,
        (1.1 * x7 + 1.9) / x5,
    ]
    return f, [ratio - 1 for ratio in ratios], []


@published(263.89584, [(0, 1)] * 2)
def three_bar_truss(x1, x2):
    area = 2**0.5 * x1**2 + 2 * x1 * x2
    stresses = [(2**0.5 * x1 + x2) / area, x2 / area, 1 / (x1 + 2**0.5 * x2)]
    return 100 * (2 * 2**0.5 * x1 + x2), [2 * stress - 2 for stress in stresses], []


@published(1.339956, [(0.01, 100)] * 5)
def cantilever(*x):
    return 0.0624 * sum(x), [sum(c / v**3 for c, v in zip((61, 37, 19, 7, 1), x, strict=True)) - 1], []


@published(2, [(0, 1.6), (0, 1)])
def kocis_grossmann_1(x, y):
    return 2 * x + y, [1.25 - x**2 - y, x + y - 1.6], binary(y)


@published(7.66718, [(0, 10)] * 2 + [(0, 1)] * 3)
def kocis_grossmann_2(x1, x2, y1, y2, y3):
    g = [x1 + y1 - 1.6, 1.333 * x2 + y2 - 3, y3 - y1 - y2]
    h = [x1**2 + y1 - 1.25, x2**1.5 + 1.5 * y2 - 3]
    return 2 * x1 + 3 * x2 + 1.5 * y1 + 2 * y2 - 0.5 * y3, g, h + binary(y1, y2, y3)


@published(1.076543, [(0.2, 1), (-2.22554, -1), (0, 1)])
def floudas(x1, x2, y):
    g = [-exp(x1 - 0.2) - x2, x2 + 1.1 * y + 1, x1 - 1.2 * y - 0.2]
    return -0.7 * y + 5 * (x1 - 0.5) ** 2 + 0.8, g, binary(y)


@published(4.579582, [(0, 1.2), (0, 1.8), (0, 2.5)] + [(0, 1)] * 4)
def yuan(x1, x2, x3, y1, y2, y3, y4):
    f = (y1 - 1) ** 2 + (y2 - 2) ** 2 + (y3 - 1) ** 2 - log(y4 + 1)
    g = [y1 + y2 + y3 + x1 + x2 + x3 - 5, y3**2 + x1**2 + x2**2 + x3**2 - 5.5]
    g += [y1 + x1 - 1.2, y2 + x2 - 1.8, y3 + x3 - 2.5, y4 + x1 - 1.2]
    g += [y2**2 + x2**2 - 1.64, y3**2 + x3**2 - 4.25, y2**2 + x3**2 - 4.64]
    return f + (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2, g, binary(y1, y2, y3, y4)


@published(6.009759, [(0, 2), (0, 2), (0, 1)] + [(0, 1)] * 3)
def duran_grossmann(x1, x2, x3, y1, y2, y3):
    a, b = log(x2 + 1), log(x1 - x2 + 1)
    g = [-0.8 * a - 0.96 * b + 0.8 * x3, x2 - x1, x2 - 2 * y1, x1 - x2 - 2 * y2]
    g += [-a - 1.2 * b + x3 + 2 * y3 - 2, y1 + y2 - 1]
    return 5 * y1 + 6 * y2 + 8 * y3 + 10 * x1 - 7 * x3 - 18 * a - 19.2 * b + 10, g, binary(y1, y2, y3)


def fuel_cost(units: np.ndarray, power: tuple) -> jnp.ndarray:
    """A unit is its least and greatest power, a quadratic's terms, and its valve points' height and rate."""
    (least, _, quadratic, linear, constant, height, rate), p = units.T, jnp.array(power)
    return jnp.sum(quadratic * p**2 + linear * p + constant + abs(height * sin(rate * (least - p))))


THREE_UNITS = np.array(
    [
        (100, 600, 0.001562, 7.92, 561, 300, 0.0315),
        (100, 400, 0.00194, 7.85, 310, 200, 0.042),
        (50, 200, 0.00482, 7.97, 78, 150, 0.063),
    ]
)
THIRTEEN_UNITS = np.array(
    [(0, 680, 0.00028, 8.1, 550, 300, 0.035), (0, 360, 0.00056, 8.1, 309, 200, 0.042)]
    + [(0, 360, 0.00056, 8.1, 307, 200, 0.042)]
    + [(60, 180, 0.00324, 7.74, 240, 150, 0.063)] * 6
    + [(40, 120, 0.00284, 8.6, 126, 100, 0.084)] * 2
    + [(55, 120, 0.00284, 8.6, 126, 100, 0.084)] * 2
)


@published(8194.356, [(150, 600), (100, 400), (50, 200)])
def dispatch_3(*power):
    return fuel_cost(THREE_UNITS * [1, 1, 1, 1, 1, 0, 0], power), [], [sum(power) - 850]


@published(8234.07, [tuple(unit[:2]) for unit in THREE_UNITS.tolist()])
def valve_points_3(*power):
    return fuel_cost(THREE_UNITS, power), [], [sum(power) - 850]


@published(17963.83, [tuple(unit[:2]) for unit in THIRTEEN_UNITS.tolist()])
def valve_points_13(*power):
    return fuel_cost(THIRTEEN_UNITS, power), [], [sum(power) - 1800]
