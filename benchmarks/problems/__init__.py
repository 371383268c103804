"""Published problems for the engine alone, with their best known values."""

from benchmarks.problems import cec2006, engineering
from benchmarks.problems.typed import Typed

PROBLEMS = {
    name: problem
    for module in (cec2006, engineering)
    for name, problem in vars(module).items()
    if isinstance(problem, Typed)
}
