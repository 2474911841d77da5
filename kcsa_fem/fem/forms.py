"""The weak forms, in UFL. docs/method.md derives them.

They are written in the mesh coordinate s, in which every cell has length 1. The channel enters
through exact integrals over each cell, so nothing is compiled for a case or for a mesh.

    φ, μi  continuous and linear
    Ĵi     constant on each cell; the flux is Ji = e^λi Ĵi
"""

from dataclasses import dataclass
from functools import reduce

import basix.ufl
import ufl
from ufl.core.expr import Expr

LEFT, RIGHT = 0, 1


def mixed_element(ions: int) -> basix.ufl._ElementBase:
    """φ, then each μi, then each Ĵi."""
    linear = basix.ufl.element("Lagrange", "interval", 1)
    constant = basix.ufl.element("DG", "interval", 0)
    return basix.ufl.mixed_element([linear] * (1 + ions) + [constant] * ions)


def coordinate_element() -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange", "interval", 1, shape=(1,))


def cell_element(values: int) -> basix.ufl._ElementBase:
    return basix.ufl.element("DG", "interval", 0, shape=(values,))


@dataclass(frozen=True)
class Point:
    """The thermodynamic state at one end of a cell. The lists run over the ions."""

    log_concentration: list[Expr]
    energy: list[Expr]
    """ψ = zφ + W − ln θ, so that c = e^(μ − ψ)."""


class Symbols:
    """What the forms are made of. `coefficients.Coefficients` describes the data."""

    def __init__(self, ions: int) -> None:
        self.ions = range(ions)
        self.mesh = ufl.Mesh(coordinate_element())
        self.dx = ufl.Measure("dx", self.mesh, metadata={"quadrature_degree": 1})
        space = ufl.FunctionSpace(self.mesh, mixed_element(ions))
        self.state, self.test = ufl.Coefficient(space), ufl.TestFunction(space)

        self.capacitance = self.on_cells(1)
        self.log_resistance = self.on_cells(1)
        self.fixed_charge = self.on_cells(1)
        self.cell_volume = self.on_cells(2)
        self.solvation = self.on_cells(2)
        self.log_flux_scale = self.on_cells(ions)
        self.valence = self.constant(ions)
        self.born = self.constant(ions)
        self.log_ion_volume = self.constant(ions)
        self.log_diffusion = self.constant(ions)

    def on_cells(self, values: int) -> ufl.Coefficient:
        return ufl.Coefficient(ufl.FunctionSpace(self.mesh, cell_element(values)))

    def constant(self, values: int) -> ufl.Constant:
        return ufl.Constant(self.mesh, shape=(values,))

    def split(self, function: Expr) -> tuple[Expr, list[Expr], list[Expr]]:
        """Into φ, the μi and the Ĵi."""
        parts = [function[k] for k in range(1 + 2 * len(self.ions))]
        return parts[0], parts[1 : 1 + len(self.ions)], parts[1 + len(self.ions) :]

    def point(self, end: int) -> Point:
        """From u = μ − zφ − W: ln θ = −ln(1 + Σ v e^u) and ln c = u + ln θ."""
        phi, mu, _ = self.split(self.state)
        field = [
            self.valence[i] * at(phi, end) + self.born[i] * self.solvation[end] for i in self.ions
        ]
        u = [at(mu[i], end) - field[i] for i in self.ions]
        log_theta = -log_sum_exp([0.0] + [self.log_ion_volume[i] + u[i] for i in self.ions])
        return Point([ui + log_theta for ui in u], [f - log_theta for f in field])


def poisson(s: Symbols, ends: list[Point]) -> Expr:
    """A ε φ' v' − A (Σ z c + ρ) v, with the charge lumped at the cell's ends."""
    (phi, _, _), (v, _, _) = s.split(s.state), s.split(s.test)
    integrand = s.capacitance[0] * phi.dx(0) * v.dx(0)
    for end, point in enumerate(ends):
        mobile = sum(s.valence[i] * ufl.exp(point.log_concentration[i]) for i in s.ions)
        integrand -= s.cell_volume[end] * (mobile + s.fixed_charge[0]) * at(v, end)
    return integrand


def nernst_planck(s: Symbols, ends: list[Point], i: int) -> Expr:
    """(μ' + 2 asinh(J R e^−μ / 2)) τ, with R = ∫ e^ψ/(A D) dx.

    This is J = −A D c μ' integrated exactly over a cell in which ψ is linear. On a small cell it
    is the resistance form μ' + J/(A D c) = 0.
    """
    (_, mu, flux), (_, _, tau) = s.split(s.state), s.split(s.test)
    log_r = s.log_resistance[0] - s.log_diffusion[i]
    log_r += log_mean_exp(ends[LEFT].energy[i], ends[RIGHT].energy[i])
    drop = 2 * scaled_asinh(flux[i] / 2, s.log_flux_scale[i] + log_r - mu[i])
    return (mu[i].dx(0) + drop) * tau[i]


def conservation(s: Symbols, i: int) -> Expr:
    """Ĵ w': the flux is the same in every cell."""
    (_, _, flux), (_, w, _) = s.split(s.state), s.split(s.test)
    return flux[i] * w[i].dx(0)


def steady(ions: int) -> tuple[Symbols, ufl.Form]:
    """The residual of the steady equations."""
    s = Symbols(ions)
    ends = [s.point(LEFT), s.point(RIGHT)]
    transport = sum(nernst_planck(s, ends, i) + conservation(s, i) for i in s.ions)
    return s, (poisson(s, ends) + transport) * s.dx


def at(linear: Expr, end: int) -> Expr:
    """A linear function's value at one end of the cell, seen from the midpoint."""
    return linear + (end - 0.5) * linear.dx(0)


def log_sum_exp(terms: list[Expr]) -> Expr:
    largest = reduce(ufl.max_value, terms)
    return largest + ufl.ln(sum(ufl.exp(term - largest) for term in terms))


def log_mean_exp(a: Expr, b: Expr) -> Expr:
    """ln of the mean of e^ψ, for ψ linear from a to b."""
    square, gap = (b - a) ** 2, ufl.max_value(abs(b - a), 0.05)
    series = square * (1 / 24 - square * (1 / 2880 - square / 181440))
    closed = gap / 2 + ufl.ln((1 - ufl.exp(-gap)) / gap)
    return (a + b) / 2 + ufl.conditional(ufl.gt(gap, 0.05), closed, series)


def scaled_asinh(y: Expr, log_scale: Expr) -> Expr:
    """asinh(y e^log_scale). Past e^60 it grows as its logarithm, and cannot overflow."""
    sign = ufl.conditional(ufl.lt(y, 0), -1.0, 1.0)
    capped = ufl.min_value(log_scale, 60.0)
    size = sign * y * ufl.exp(capped)
    return sign * (ufl.ln(size + ufl.sqrt(size**2 + 1)) + log_scale - capped)
