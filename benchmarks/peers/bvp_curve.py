"""The I-V curve by `scipy.integrate.solve_bvp`: a ramp in charge at equilibrium, then voltage."""

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_bvp

from benchmarks.peers.boxes import Array
from benchmarks.peers.bvp_equations import Equations
from benchmarks.peers.march import march
from kcsa_fem.model.problem import Problem

# The tolerance bounds the collocation residual. The current is far more accurate than that.
# It also ends Newton's iteration, so it can be looser where the guess is extrapolated.
_TOLERANCE, _LOOSE = 0.01, 0.1
_FIRST_POINTS, _MAX_POINTS = 41, 3000
_HISTORY = 4


@np.errstate(all="ignore")  # trial steps overflow, and `solve_bvp` then shortens them
def curve(problem: Problem, voltages_mV: Array) -> Array:
    """The current in pA at each voltage."""
    equations = Equations(problem)
    s, electric = _equilibrium(equations)
    mu = np.tile(equations.bath[:, None, None], (1, *electric.shape[1:]))
    equilibrium = np.concatenate([electric, mu])

    def step(voltage: float, guess: Array) -> tuple[Array, float]:
        equations.log_scale, share = _resistance(equations, s, guess)
        if first := np.array_equal(guess, equilibrium):
            # With nothing to extrapolate from, each μ falls along its ion's resistance, and φ
            # follows the first ion's, which keeps the filter filled.
            fall = voltage * (1 - share)
            guess[0] += fall[0]
            guess[2:] += equations.z * fall
        found = solve_bvp(
            equations.slopes,
            lambda start, end, _: equations.conditions(start, end, voltage),
            s,
            guess.reshape(-1, len(s)),
            p=problem.valence * voltage,
            fun_jac=equations.jacobian,
            tol=_TOLERANCE if first else _LOOSE,
            max_nodes=_MAX_POINTS,
        )
        if not found.success:
            raise RuntimeError(f"solve_bvp failed at {voltage:.3g} kT/e: {found.message}")
        flux = found.p * np.exp(-equations.log_scale.ravel())
        return found.sol(s).reshape(guess.shape), problem.units.current_pA * problem.valence @ flux

    return march(step, equilibrium, voltages_mV / problem.units.potential_mV, _HISTORY)


def _equilibrium(equations: Equations) -> tuple[Array, Array]:
    """The mesh that `solve_bvp` chose, and φ and E on it. The start cancels the first ion's W."""
    s = np.linspace(0, 1, _FIRST_POINTS)
    phi = -equations.geometry(s).born_energy[0]
    known, reached, stride = np.vstack([phi, 0 * phi]), 0.0, 0.0
    while stride == 0 or stride > 1e-5:
        equations.ramp = min(1.0, reached + stride)
        found = solve_bvp(
            equations.equilibrium,
            lambda start, end: equations.conditions(start, end, 0.0),
            s,
            known,
            tol=_TOLERANCE,
            max_nodes=_MAX_POINTS,
        )
        if found.success and equations.ramp == 1:
            return found.x, found.y.reshape(2, equations.segments, -1)
        if found.success:
            known, reached, stride = found.sol(s), equations.ramp, 2 * stride or 0.1
        elif not (stride := stride / 4):
            break
    raise RuntimeError(f"solve_bvp stalled at {reached:.1%} of the fixed charge")


def _resistance(equations: Equations, s: Array, state: Array) -> tuple[Array, Array]:
    """ln ∫ dx/(A D c) of each ion over the channel, and the share of it left of each point."""
    log_c = equations.log_concentration(s, state[0], state[2:])
    lowest = log_c.min(axis=(1, 2), keepdims=True)
    density = equations.geometry(s).resistance * np.exp(lowest - log_c)
    within = cumulative_trapezoid(density, s, initial=0)
    through = np.cumsum(within[..., -1:], axis=1)
    whole = through[:, -1:]
    return np.log(whole) - lowest, (through - within[..., -1:] + within) / whole
