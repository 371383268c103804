"""A chiller's power curve, the paper's (6). It works on numbers and on NumPy or JAX arrays."""

from typing import Any, NamedTuple


class Cubic(NamedTuple):
    """P(x) = `cubic` x³ + `quadratic` x² + `linear` x + `constant`, at the part-load ratio x."""

    cubic: Any
    quadratic: Any
    linear: Any
    constant: Any

    def __call__(self, x: Any) -> Any:
        return ((self.cubic * x + self.quadratic) * x + self.linear) * x + self.constant

    def slope(self, x: Any) -> Any:
        return (3 * self.cubic * x + 2 * self.quadratic) * x + self.linear

    def curvature(self, x: Any) -> Any:
        return 6 * self.cubic * x + 2 * self.quadratic

    def chord_slope(self, x: Any, y: Any) -> Any:
        """(P(y) − P(x)) / (y − x), in a form that does not cancel."""
        return self.cubic * (x * x + x * y + y * y) + self.quadratic * (x + y) + self.linear

    def along(self, x: Any, rate: Any) -> "Cubic":
        """P(`x` + `rate` · t), as a cubic in t."""
        return Cubic(self.cubic * rate**3, self.curvature(x) / 2 * rate**2, self.slope(x) * rate, self(x))

    def less(self, slope: Any) -> "Cubic":
        """P(x) − `slope` · x."""
        return self._replace(linear=self.linear - slope)

    def lowest_point(self, low: Any, high: Any, xp: Any) -> Any:
        """The x in [low, high] with the least P: an end, or the root of P′ at which P″ > 0.

        Args:
            xp: NumPy or `jax.numpy`.
        """
        a, b, c, _ = self
        root = xp.sqrt(xp.maximum(b * b - 3 * a * c, 0))
        # This form does not cancel, and allows a = 0. Where there is no such root, any point will do.
        turn = xp.where(b > 0, -c, root - b) / xp.where(b > 0, b + root, 3 * a)
        x = xp.where(turn > low, xp.where(turn < high, turn, high), low)
        for end in (low, high):
            x = xp.where(self.chord_slope(x, end) * (end - x) < 0, end, x)
        return x
