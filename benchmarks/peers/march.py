"""Continuation in voltage from equilibrium outwards, shared by the peers."""

from collections.abc import Callable
from math import comb

import numpy as np

from benchmarks.peers.boxes import Array

type Step = Callable[[float, Array], tuple[Array, float]]
"""From a voltage and a guess, to the solution and its current."""


def march(step: Step, equilibrium: Array, voltages: Array, history: int) -> Array:
    """The current at each voltage. Each guess is a polynomial through `history` solutions."""
    zero = len(voltages) // 2
    states, currents = {zero: equilibrium}, np.zeros(len(voltages))
    for way in (1, -1):
        for k in range(zero + way, zero + way * (zero + 1), way):
            past = [states[j] for j in range(k - way, k - way * (history + 1), -way) if j in states]
            weights = [(-1) ** n * comb(len(past), n + 1) for n in range(len(past))]
            states[k], currents[k] = step(voltages[k], np.tensordot(weights, past, 1))
    return currents
