"""The discrete steady equations, and their solution from a nearby start."""

from functools import lru_cache

import numpy as np

from kcsa_fem.fem import forms
from kcsa_fem.fem.assembly import Assembler
from kcsa_fem.fem.coefficients import Coefficients
from kcsa_fem.fem.kernels import kernels
from kcsa_fem.fem.newton import Newton, Options
from kcsa_fem.model.frozen import Array


class SteadySystem:
    """Keeps the DOLFINx and PETSc objects of the last few mesh sizes."""

    def __init__(self, options: Options) -> None:
        @lru_cache(maxsize=12)
        def parts(ions: int, chains: tuple[int, ...]) -> tuple[Assembler, Newton]:
            assembler = Assembler(kernels(forms.steady, ions), ions, chains)
            return assembler, Newton(assembler, options)

        self._parts = parts
        self.iterations = 0
        """Of the last solve."""

    def solve(self, data: Coefficients, start: Array, tolerance: float) -> Array:
        """φ and each μ at the nodes, shape (1 + ions, nodes). Raises `Diverged`."""
        assembler, newton = self._parts(len(data.valence), data.chains)
        assembler.set_all(data)
        start = start.copy()
        start[:, assembler.end_nodes] = data.end_values[:, :, None]
        with np.errstate(all="ignore"):
            _settle_traces(data, start, start[:, assembler.ends])
        assembler.state[assembler.node_dofs] = start
        end_dofs = assembler.node_dofs[:, assembler.ends]

        def eliminate_flux() -> None:
            """The flux follows from φ and μ, so Newton's method need not find its magnitude."""
            scale = data.flux_scale(data.cell_resistance(data.energy(assembler.state[end_dofs])))
            assembler.set("log_flux_scale", np.repeat(scale, data.chains, axis=1))
            assembler.state[assembler.flux_dofs] = data.drive[:, None]

        self.iterations = newton.solve(tolerance, eliminate_flux)
        return assembler.state[assembler.node_dofs]


def _settle_traces(data: Coefficients, state: Array, at_ends: Array) -> None:
    """Where an ion is too scarce to matter to the others, give it the μ that its ψ implies.

    e^μ is linear in the resistance passed. Its logarithm has corners that no predictor follows.
    """
    import os
    energy = data.energy(at_ends)
    resistance = data.cell_resistance(energy)
    left, right = data.end_values[1:].T[:, :, None]
    cell = node = 0
    for count in data.chains:
        cells, inner = slice(cell, cell + count), slice(node + 1, node + count)
        passed = np.logaddexp.accumulate(resistance[:, cells], axis=1)
        ahead = np.logaddexp.accumulate(resistance[:, cells][:, ::-1], axis=1)[:, -2::-1]
        settled = np.logaddexp(left + ahead, right + passed[:, :-1]) - passed[:, -1:]
        mu = state[1:, inner]
        lowest = np.minimum(energy[:, 1, cells][:, :-1], energy[:, 0, cells][:, 1:])
        scale = np.maximum((mu - lowest).max(axis=0), np.log(np.abs(data.fixed_charge[cells][1:])))
        scarce = np.maximum(mu, settled) - lowest < np.maximum(scale, -14) - float(os.environ.get("SC",3))
        np.copyto(mu, settled, where=scarce)
        cell, node = cell + count, node + count + 1
