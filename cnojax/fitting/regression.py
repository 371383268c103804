"""Linear regression that ignores outliers, and that can be refitted quickly on any set of days."""

import numpy as np
from jaxtyping import Float, Int

Basis = Float[np.ndarray, "rows terms"]
Rows = Float[np.ndarray, " rows"]

FOLDS = 5
BISQUARE_CUT = 4.685 * 1.4826  # times the median absolute residual; 95 % efficient on normal errors


def normal_solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(gram, moment, rcond=1e-12)[0]


def robust_weights(basis: Basis, values: Rows, scale: Rows, least_cut: float) -> Rows:
    """Tukey's bisquare weights from a start at least absolute deviations. An outlier has none.

    Args:
        scale: What each residual is divided by.
        least_cut: No smaller residual is an outlier, however clean the other rows are.
    """
    weights = np.ones(len(values))
    for step in range(30):
        weighted = basis.T * (weights / scale**2)
        residual = abs(values - basis @ normal_solve(weighted @ basis, weighted @ values)) / scale
        cut = max(BISQUARE_CUT * np.median(residual), least_cut)
        weights = (
            1 / np.maximum(residual, 1e-3) if step < 20 else np.maximum(1 - (residual / cut) ** 2, 0) ** 2
        )
    return weights


class Groups:
    """Weighted least squares, with its sums kept for each group of rows."""

    def __init__(self, basis: Basis, values: Rows, weights: Rows, group: Int[np.ndarray, " rows"]) -> None:
        self.basis, self.values, self.group = basis, values, group
        both = np.column_stack([basis, values]).T
        self.sums = np.array([[np.bincount(group, weights * a * b) for b in both] for a in both[:-1]])

    def solve(self, terms: list[int], copies: np.ndarray | None = None) -> np.ndarray:
        """Coefficients, 0 outside `terms`, with each group counted `copies` times."""
        sums, coefficients = (
            self.sums.sum(-1) if copies is None else self.sums @ copies,
            np.zeros(len(self.sums)),
        )
        coefficients[terms] = normal_solve(sums[np.ix_(terms, terms)], sums[terms, -1])
        return coefficients

    def held_out_error(self, terms: list[int]) -> float:
        """The RMS error over the mean, with each row predicted by a fit that never saw its group."""
        fold = np.arange(self.sums.shape[-1]) % FOLDS
        fits = np.array([self.solve(terms, 1.0 * (fold != left_out)) for left_out in range(FOLDS)])
        predicted = np.einsum("rt,rt->r", self.basis, fits[fold[self.group]])
        return float(np.sqrt(np.mean((predicted - self.values) ** 2)) / self.values.mean())

    def bootstrap(self, terms: list[int], count: int) -> list[np.ndarray]:
        groups = self.sums.shape[-1]
        draws = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), count)
        return [self.solve(terms, 1.0 * copies) for copies in draws]
