"""The root of a function that is known only to the solver's accuracy, and its error."""

from collections.abc import Callable

from scipy.optimize import brentq

Inexact = Callable[[float], tuple[float, float]]
"""Returns its value and a bound on that value's error. It is called again at the same points,
and must give the same answers there, so wrap a solver in `functools.cache`."""


def inexact_root(
    function: Inexact, low: float, high: float, step: float, tolerance: float
) -> tuple[float, float]:
    """The root between two points of opposite sign, and its error.

    The function should be nearly straight over `step`, which is where its slope is measured.
    """
    root = float(brentq(lambda x: function(x)[0], low, high, xtol=step * tolerance))
    value, error = function(root)
    beside = root + step if root < (low + high) / 2 else root - step
    slope = abs(function(beside)[0] - value) / step
    return root, (abs(value) + error) / slope if slope else abs(high - low)
