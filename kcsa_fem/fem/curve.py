"""Continuation along an I-V curve, where only one boundary value changes."""

from dataclasses import replace

import numpy as np

from kcsa_fem.fem import mesh
from kcsa_fem.fem.nested import Nested
from kcsa_fem.fem.refinement import Refiner
from kcsa_fem.model.case import Case
from kcsa_fem.model.frozen import Array

_HISTORY = 5
# How much an extrapolation may amplify the errors of the points it is made from.
_AMPLIFICATION = 40


class Curve:
    """Solutions of one problem at one voltage after another, each guessed from those before."""

    def __init__(self, refiner: Refiner, first: Nested) -> None:
        self._refiner, self._near = refiner, False
        self.last = first
        self._history = {first.problem.voltage: first.state}

    def go_to(self, case: Case, voltage: float) -> Nested:
        """`case` may differ from the first one in its voltage alone."""
        known = self.last
        past, states = np.array([*self._history]), np.array([*self._history.values()])
        if voltage in self._history:
            guess, close = self._history[voltage], False
        else:
            weights = _extrapolation(past, voltage)
            guess, close = (
                np.tensordot(weights, states[-len(weights) :], 1),
                len(weights) == _HISTORY,
            )
        problem = replace(known.problem, case=case, voltage=voltage)
        data = replace(known.data, voltage=voltage)
        solved = self.last = self._refiner.warm(known, problem, data, guess, self._near)
        if solved.meshes is known.meshes:
            self._near = np.abs(solved.state - guess).max() < 0.05
        else:
            moved = _moved(np.concatenate([states, [guess]]), known, solved)
            # The earlier points take on the present one's change with the mesh.
            states = moved[:-1] + (solved.state - moved[-1] if close else 0)
        kept = [pair for pair in zip(past, states, strict=True) if pair[0] != voltage]
        self._history = dict([*kept[1 - _HISTORY :], (voltage, solved.state)])
        return solved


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
