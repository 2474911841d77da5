"""Continuation along an I-V curve, where only one boundary value changes."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kcsa_fem.errors import ConvergenceError
from kcsa_fem.fem import mesh
from kcsa_fem.fem.refinement import Nested, Refiner
from kcsa_fem.model.frozen import Array
from kcsa_fem.model.problem import Problem

_HISTORY = 5
# How much an extrapolation may amplify the errors of the points it is made from.
_AMPLIFICATION = 40


def trace(refiner: Refiner, problem: Problem, voltages: Array, first: Nested) -> Iterator[Nested]:
    """The solutions at increasing voltages, of which `first` is the first."""
    known, near = first, False
    history = deque([(voltages[0], known.state)], maxlen=_HISTORY)
    yield known
    for voltage in voltages[1:]:
        past, states = np.array([v for v, _ in history]), np.array([s for _, s in history])
        weights = _extrapolation(past, voltage)
        guess = np.tensordot(weights, states[-len(weights) :], 1)
        data = replace(known.data, voltage=voltage)
        try:
            solved = refiner.warm(known, replace(problem, voltage=voltage), data, guess, near)
        except ConvergenceError as error:
            at = voltage * problem.units.potential_mV
            raise ConvergenceError(f"at {at:g} mV, {error}") from None
        if solved.meshes is known.meshes:
            near = np.abs(solved.state - guess).max() < 0.1
        else:
            moved = _moved(np.concatenate([states, [guess]]), known, solved)
            # The earlier points take on the present one's change with the mesh.
            shift = solved.state - moved[-1] if len(weights) == _HISTORY else 0
            history.clear()
            history.extend(zip(past, moved[:-1] + shift, strict=True))
        known = solved
        history.append((voltage, known.state))
        yield known


def _extrapolation(past: Array, voltage: float) -> Array:
    """Lagrange weights for as many of the latest points as can be used safely."""
    while True:
        gaps = past[:, None] - past
        np.fill_diagonal(gaps, voltage - past)
        weights = np.prod((voltage - past) / gaps, axis=1)
        if np.abs(weights).sum() <= _AMPLIFICATION:
            return weights
        past = past[1:]


def _moved(states: Array, old: Nested, new: Nested) -> Array:
    finest = old.meshes[-1]
    return mesh.interpolate(states[..., -len(finest) :], finest, np.concatenate(new.meshes))
