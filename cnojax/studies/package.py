"""Which measures to recommend: the package of greatest worth, found without pricing every subset.

A package's worth is the sum of its measures' steps, each on top of those before it. A step that has not been
priced is hoped to be somewhat better than the best that its measure has shown. The most hopeful package has
its next step priced, until that package is one whose steps are all known. This is an A* search.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

Package = tuple[int, ...]  # the measures' places, in the project's order

# The share of the greatest saving by which a step that is not priced may pass its measure's best. Small hopes
# come first, so that a project with more packages than can be priced has had its likeliest ones.
HOPES = 0, 0.25, 1
MOST_PRICED = 64  # further steps, which is all that six measures have


class Priced(NamedTuple):
    """The last step of a package: its net worth, that of its saving alone, and whether all cooling is met."""

    worth: float
    saving: float
    is_sound: bool


def best_package(known: Mapping[Package, Priced], price: Callable[[Package], Priced | None]) -> Package:
    """`known` has each measure alone and in the whole stack. `price` gives None for what cannot be run."""
    steps: dict[Package, Priced | None] = dict(known)
    count = max((package[-1] + 1 for package in known), default=0)

    def hope(measure: int, share: float) -> float:
        priced = {package: step for package, step in steps.items() if step}
        best = max(step.worth for package, step in priced.items() if package[-1] == measure)
        return best + share * max(abs(step.saving) for step in priced.values())

    def best_after(package: Package, hopes: list[float] | None) -> tuple[float, Package]:
        """The most that later measures may add, and the package up to its first step that is not known."""
        last = steps.get(package)
        options = [(0.0 if last is None or last.is_sound else -float("inf"), package)]
        for measure in range(package[-1] + 1 if package else 0, count):
            longer = (*package, measure)
            if step := steps.get(longer):
                worth, found = best_after(longer, hopes)
                options.append((step.worth + worth, found))
            elif hopes and longer not in steps:
                options.append((hopes[measure] + sum(max(each, 0) for each in hopes[measure + 1 :]), longer))
        return max(options, key=lambda option: option[0])

    for share in HOPES:
        while len(steps) < len(known) + MOST_PRICED:
            package = best_after((), [hope(measure, share) for measure in range(count)])[1]
            if not package or package in steps:
                break
            steps[package] = price(package)
    return best_after((), None)[1]
