"""The free keys, and the coordinates in which they are searched for.

A size is searched in its logarithm. A key that can be zero or negative is searched in
asinh(value/unit), which is a logarithm too once the value is large. So a step of a given length
means much the same for every key, and no trial has a negative size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from kcsa_fem.errors import InputError
from kcsa_fem.model.case import Case

Bounds = Mapping[str, tuple[float | None, float | None]]

# A size spans what a case allows.
_SMALLEST, _LARGEST = 1e-30, 1e30


@dataclass(frozen=True)
class Parameter:
    key: str
    start: float
    lower: float
    upper: float
    unit: float | None
    """None for a size."""

    def coordinate(self, value: float) -> float:
        """1 at the start, from which SciPy takes a first step of about that length."""
        return 1 + self._stretched(value) - self._stretched(self.start)

    def value(self, coordinate: float) -> float:
        if coordinate == 1:
            return self.start
        x = coordinate - 1 + self._stretched(self.start)
        value = np.exp(x) if self.unit is None else self.unit * np.sinh(x)
        return float(np.clip(value, self.lower, self.upper))

    def slope(self, value: float) -> float:
        """d value / d coordinate."""
        return value if self.unit is None else float(np.hypot(value, self.unit))

    def _stretched(self, value: float) -> float:
        return float(np.log(value) if self.unit is None else np.arcsinh(value / self.unit))


def free_parameters(case: Case, free: str | Sequence[str], bounds: Bounds) -> list[Parameter]:
    keys = [free] if isinstance(free, str) else list(free)
    if not keys:
        raise InputError("free (--free): name at least one key to fit, as in filter.charge_M")
    if len(set(keys)) < len(keys):
        raise InputError(f"free: {max(keys, key=keys.count)} is named twice")
    for key in bounds.keys() - set(keys):
        raise InputError(f"bounds: {key} is not among the free keys")
    return [_parameter(case, key, bounds.get(key, (None, None))) for key in keys]


def _parameter(case: Case, key: str, bounds: tuple[float | None, float | None]) -> Parameter:
    start = _start(case, key)
    unit, least = _kind(key)
    try:
        low, high = bounds
        lower, upper = -inf if low is None else float(low), inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"bounds of {key}: must be two numbers, not {bounds!r}") from None
    if not lower < upper:
        raise InputError(f"bounds of {key}: {lower:g} must be less than {upper:g}")
    if upper <= least:
        raise InputError(f"bounds of {key}: the upper one must be above 0, not {upper:g}")
    if not lower <= start <= upper:
        raise InputError(
            f"{key} starts at {start:g}, outside its bounds {lower:g} to {upper:g}. "
            f"Give it a start within them, as with --set {key}=VALUE."
        )
    return Parameter(key, start, max(lower, least), min(upper, _LARGEST), unit)


def _start(case: Case, key: str) -> float:
    if key == "voltage_mV":
        raise InputError("voltage_mV cannot be fitted: the recordings give the voltages")
    value = case.value(key)
    if isinstance(value, list):
        raise InputError(f"{key} has a value at each end: free {key}.left, {key}.right or both")
    if not isinstance(value, float):
        shown = "a table" if isinstance(value, dict) else repr(value)
        raise InputError(f"{key} cannot be fitted: it is {shown}, not a number that can vary")
    return value


def _kind(key: str) -> tuple[float | None, float]:
    """The unit of the key's coordinate, and the least value that it can have."""
    if key.endswith((".charge_M", ".charge_e")):
        return 0.3, -_LARGEST
    if key.endswith((".range_nm.left", ".range_nm.right")):
        return 1.0, -_LARGEST
    if key == "permittivity_smoothing_nm":
        return 0.01, 0.0
    if key.startswith(("left_mM.", "right_mM.")):
        return 0.1, 0.0
    return None, _SMALLEST
