"""The search for the least squares: SciPy's trust region, stopped by what the data can resolve."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from kcsa_fem.errors import ConvergenceError
from kcsa_fem.experiments.fit.objective import Objective, Trial
from kcsa_fem.model.frozen import Array
from kcsa_fem.model.solver import Progress

_MAX_TRIALS = 100
# How far from the minimum, in standard errors, the search may stop; and may get stuck.
_CLOSE, _CLOSE_ENOUGH = 0.01, 0.5
# A start whose current is below this share of the measured one counts as shut.
_SHUT = 0.1


class Linearised:
    """The problem near one trial, without the directions that are lost in numerical error."""

    def __init__(self, objective: Objective, trial: Trial) -> None:
        self.trial, self._objective = trial, objective
        self.residual = objective.residual(trial)
        self.noise = trial.error_pA / objective.scale_pA
        self.jacobian, errors = objective.derivatives(trial)
        errors = np.maximum(errors, 1e-100)

        # In units of its columns' errors, a singular value near 1 could as well be 0.
        u, s, vt = np.linalg.svd(self.jacobian / errors, full_matrices=False)
        kept = s > 2
        self._resolved = (u[:, kept] * s[kept]) @ vt[kept] * errors
        self.inverse = (vt[kept].T / s[kept]) @ u[:, kept].T / errors[:, None]
        """How the coordinates at the minimum move with the residuals."""
        blur = min(0.1, 3 / s[kept].min()) if kept.any() else 0.0
        self.determined = np.linalg.norm(vt[~kept], axis=0) <= blur

    @property
    def freedom(self) -> int:
        return len(self.residual) - len(self.trial.x)

    @cached_property
    def step(self) -> Array:
        """To the minimum, within the bounds and within a distance that a line can describe."""
        low = np.maximum(self._objective.lower - self.trial.x, -1)
        high = np.minimum(self._objective.upper - self.trial.x, 1)
        return lsq_linear(self._resolved, -self.residual, (low, high), "bvls", tol=1e-14).x

    def is_within(self, standard_errors: float, noises: float) -> bool:
        """Whether the minimum is this near, or hidden by this multiple of the numerical error."""
        change = self._resolved @ self.step
        gain = -change @ (2 * self.residual + change)
        variance = self.residual @ self.residual / max(self.freedom, 1)
        return gain <= max(standard_errors**2 * variance, noises**2 * self.noise @ self.noise)


class _Arrived(Exception):
    """SciPy's own tests would go on to chase the roughness of the currents."""


@dataclass
class _Search:
    objective: Objective
    progress: Progress
    last: Trial
    best: Linearised | None = None
    steps: int = 0

    def residual(self, x: Array) -> Array:
        """SciPy answers an infinite residual with a shorter step."""
        trial = self.last if np.array_equal(x, self.last.x) else self.objective.attempt(x)
        if trial is None:
            return np.full(len(self.last.current_pA), np.inf)
        self.last = trial
        return self.objective.residual(trial)

    def jacobian(self, x: Array) -> Array:
        """Called at each point that is accepted, straight after its residual."""
        self.best = Linearised(self.objective, self.last)
        self.steps += 1
        self.progress(1 - 0.7**self.steps)
        if self.best.is_within(_CLOSE, 1):
            raise _Arrived
        return self.best.jacobian


def minimise(objective: Objective, progress: Progress) -> Linearised:
    try:
        start = objective.solve(np.ones(len(objective.parameters)))
    except ConvergenceError as error:
        raise ConvergenceError(f"at the starting values, {error}") from None
    search = _Search(objective, progress, _opened(objective, start))
    with suppress(_Arrived):
        least_squares(
            search.residual,
            search.last.x,
            search.jacobian,
            (objective.lower, objective.upper),
            ftol=None,
            gtol=None,
            xtol=objective.step**3 / 100,
            max_nfev=_MAX_TRIALS,
        )
    best = search.best
    assert best is not None
    if not best.is_within(_CLOSE_ENOUGH, 3):
        failure = f" The last failure was {objective.failures[-1]}" if objective.failures else ""
        raise ConvergenceError(
            f"the fit stopped short of a minimum, at {objective.describe(best.trial.x)}. "
            f"Start from other values, set bounds, or free fewer keys.{failure}"
        )
    progress(1)
    return best


def _opened(objective: Objective, trial: Trial) -> Trial:
    """The squares are flat where the channel is shut, but the logarithm of its current is not."""

    def size(current_pA: Array) -> float:
        return float(np.abs(current_pA / objective.scale_pA).sum())

    length = 0.5
    for _ in range(_MAX_TRIALS):
        if not 0 < size(trial.current_pA) < _SHUT * size(objective.measured_pA) or length < 0.05:
            break
        slope = np.sign(trial.current_pA) @ objective.derivatives(trial)[0]
        slope[np.where(slope > 0, trial.x >= objective.upper, trial.x <= objective.lower)] = 0
        if not slope.any():
            break
        x = trial.x + length * slope / np.abs(slope).max()
        ahead = objective.attempt(np.clip(x, objective.lower, objective.upper))
        if ahead and size(ahead.current_pA) / size(trial.current_pA) > 1.05:
            trial = ahead
        else:
            length /= 2
    return trial
