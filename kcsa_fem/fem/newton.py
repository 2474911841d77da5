"""Newton's method, by PETSc SNES, on an `Assembler`'s state."""

from collections.abc import Callable, Mapping
from itertools import count
from weakref import finalize

import numpy as np
from petsc4py import PETSc

from kcsa_fem.errors import InputError
from kcsa_fem.fem.assembly import Assembler
from kcsa_fem.fem.banded import BandedLU

_DEFAULTS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "nleqerr",
    "snes_linesearch_minlambda": 1e-3,
    "snes_max_it": 200,
    "snes_stol": 0,
    "snes_divergence_tolerance": -1,
    "ksp_type": "preonly",
}
_Reason = PETSc.SNES.ConvergedReason
_serial = count()


class Diverged(Exception):
    """Newton's method failed from this start. The caller tries a nearer one."""


class Options:
    """Ours and the user's PETSc options, under a prefix that no other solver shares."""

    def __init__(self, given: Mapping[str, str | float | None]) -> None:
        self.prefix = f"kcsa{next(_serial)}_"
        self._given = {name.lstrip("-"): value for name, value in given.items()}
        database, values = PETSc.Options(self.prefix), _DEFAULTS | self._given
        for name, value in values.items():
            if not name.isidentifier():
                raise InputError(f"'{name}' cannot be the name of a PETSc option")
            database[name] = value
        finalize(self, lambda: [database.delValue(name) for name in values])

    def warnings(self) -> list[str]:
        database = PETSc.Options()  # its `used` ignores a prefix of its own
        unused = [name for name in self._given if not database.used(self.prefix + name)]
        return [f"PETSc did not use the option '{name}'." for name in unused]


class Newton:
    """Converges on the size of the correction. A residual norm means nothing at these scales."""

    def __init__(self, assembler: Assembler, options: Options) -> None:
        self._assembler, self._options = assembler, options
        self._x, self._correction = assembler.matrix.createVecs()
        self._node_dofs = assembler.node_dofs.ravel()
        self._residual = self._x.duplicate()
        snes = self._snes = PETSc.SNES().create(PETSc.COMM_SELF)
        snes.setOptionsPrefix(options.prefix)
        pc = snes.getKSP().getPC()
        pc.setType("python")
        pc.setPythonContext(BandedLU(assembler.band_order(), 2 * len(assembler.flux_dofs) + 1))
        try:
            snes.setFromOptions()
        except PETSc.Error as error:
            raise _bad_option(error) from None

    def solve(self, tolerance: float, prepare: Callable[[], None], patience: int = 16) -> int:
        """Solve from the assembler's state and into it. Returns the number of iterations.

        `prepare` may adjust the state and the data before each evaluation of the residual.
        """
        assembler, snes = self._assembler, self._snes
        converged = False
        last_x, last_residual = np.full((2, len(assembler.state)), np.nan)

        def residual(_: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
            if (last_x != x.array_r).any():  # the line search asks twice at the point it accepts
                assembler.state[:] = last_x[:] = x.array_r
                prepare()
                assembler.residual(last_residual)
            out.array_w[:] = last_residual

        def jacobian(*_: object) -> None:
            assembler.jacobian()  # SNES has just evaluated the residual at this point

        def test(_: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
            nonlocal converged
            converged = iteration > 0 and self._polish(tolerance)
            if converged:
                return _Reason.CONVERGED_SNORM_RELATIVE
            return _Reason.ITERATING if iteration < patience else _Reason.DIVERGED_MAX_IT

        self._x.array_w[:] = assembler.state
        snes.setFunction(residual, self._residual)
        snes.setJacobian(jacobian, assembler.matrix)
        snes.setConvergenceTest(test)
        try:
            with np.errstate(all="ignore"):
                snes.solve(None, self._x)
                # The line search cannot improve on a start that is right to rounding.
                if not converged and snes.getConvergedReason() == _Reason.DIVERGED_LINE_SEARCH:
                    residual(snes, self._x, self._residual)
                    converged = self._polish(tolerance)
        except PETSc.Error as error:
            raise error.__cause__ or _bad_option(error) from None
        finally:  # the callbacks refer to us, and Python cannot collect a cycle through PETSc
            snes.setFunction(None)
            snes.setJacobian(None)
            snes.setConvergenceTest("skip")
        if not converged:
            raise Diverged(snes.getConvergedReason())
        return snes.getIterationNumber()

    def _polish(self, tolerance: float) -> bool:
        """Take one more step with the old Jacobian, if that step is within the tolerance."""
        self._snes.getKSP().solve(self._residual, self._correction)
        state, correction = self._assembler.state, self._correction.array_r
        values = np.abs(state[self._node_dofs])
        size = np.abs(correction[self._node_dofs]) / (1 + 1e-3 * values)
        # Fixed charge that no packing of ions can balance takes φ to 1e9 and beyond.
        rounding = min(2e-15 * values.max(), 1e-3)
        if not size.max() <= max(tolerance, rounding):
            return False
        state -= correction
        return True


def _bad_option(error: PETSc.Error) -> InputError:
    return InputError(f"PETSc refused its options: {str(error).splitlines()[-1].partition(' ')[2]}")
