"""Every number that the paper states or plots, beside the one computed here."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from dimensionless import SCALES, channel, filter_potential, flux, history, profile, state

from kcsa_fem import Scales, born_barriers_kT, critical_charges_M, filter_contents

_D_POTASSIUM = 1.96
_CHAMBER = 10 / 10.5


@dataclass(frozen=True)
class Row:
    quantity: str
    method: str
    paper: float | None
    """None where the paper has only a figure, or nothing."""
    ours: float
    digits: int = 6


def parameter_rows() -> Iterator[Row]:
    short = Scales.of(channel(L=3))
    yield Row("ε, L = 10.5 nm", "scales", 0.13, SCALES.epsilon)
    yield Row("ε, L = 3 nm", "scales", 0.46, short.epsilon)
    yield Row("δ", "scales", 1.6e-3, SCALES.delta)
    yield Row("W0", "scales", 93, SCALES.born_energy)
    yield Row("Unit of current in pA, L = 3 nm", "scales", 0.96, short.current_pA)
    case = channel(Na=1, Ca=1, Ba=1)
    barriers, critical = born_barriers_kT(case), critical_charges_M(case)
    for ion, paper in {"K": 49.2, "Na": 66.6, "Cl": 37.5, "Ca": 274, "Ba": 201.2}.items():
        yield Row(f"ΔW of {ion}", "asymptotic", paper, barriers[ion])
    for ion, paper in {"K": 790, "Ca": 4280, "Ba": 1688}.items():
        yield Row(f"Critical q of {ion}", "asymptotic", paper, critical[ion] / SCALES.charge_M)


def equilibrium_rows() -> Iterator[Row]:
    def neutral(q: float, **baths: float) -> tuple[float, float]:
        contents = filter_contents(channel(**baths), q * SCALES.charge_M, assume_neutral=True)
        return contents.potential_mV[0] / SCALES.voltage_mV, contents.log_free_volume[0]

    yield Row("φ in the filter, q = 600", "asymptotic", -57.0268, neutral(600)[0])
    yield Row("φ in the filter, q = 600", "fem", -57.0257, filter_potential(state("fem")))
    for method in ("asymptotic", "fem"):
        packed = state(method, 0, 1000, sharp=True)
        edge = np.interp(1 - _CHAMBER, *profile(packed, "φ"))
        yield Row("φ0, sharp filter, q = 1000", method, None, filter_potential(packed), 7)
        yield Row("φs, sharp filter, q = 1000", method, None, edge)
    potential, log_free_volume = neutral(1000, Ca=1)
    full = filter_potential(state("fem", 0, 1000, sharp=True, Ca=1))
    yield Row("φ in the filter, K and Ca, q = 1000", "asymptotic", -225, potential)
    yield Row("φ in the sharp filter, K and Ca, q = 1000", "fem", -225, full)
    yield Row("ln θ in the filter, K and Ca, q = 1000", "asymptotic", -170, log_free_volume)


def flux_rows() -> Iterator[Row]:
    yield Row("J, V = 1", "analytic", 0.51, flux(state("analytic", 1)))
    for calcium in (1, 1e-3):
        result = state("analytic", 1, 1000, Ca=calcium)
        for ion in ("K", "Ca"):
            quantity = f"J of {ion} × chamber length, V = 1, Ca = {calcium:g}"
            yield Row(quantity, "analytic", None, flux(result, ion) * _CHAMBER)
    yield Row("J, V = 1, q = 600", "hybrid", 0.55, flux(state("hybrid", 1)), 5)
    for V, q, L in ((4, 600, 10.5), (1, 1000, 10.5), (1, 1100, 3), (4, 1100, 3)):
        quantity = f"J, V = {V}, q = {q}, L = {L} nm"
        yield Row(quantity, "hybrid", None, flux(state("hybrid", V, q, L=L)), 5)
    for method, paper in (("hybrid", 1.08), ("fem", 1.167)):
        yield Row("J1, V = 1, q = 600", method, paper, _D_POTASSIUM * flux(state(method, 1)), 5)
    sharp = _D_POTASSIUM * flux(state("fem", 1, sharp=True))
    yield Row("J1, V = 1, q = 600, sharp filter", "fem", 1.08, sharp, 3)


def transient_rows() -> Iterator[Row]:
    times = (0.1, 0.5, 1, 2)
    potassium = history(times).ions["K"]
    for end, currents in (
        ("left", potassium.left_current_pA),
        ("right", potassium.right_current_pA),
    ):
        for t, J1 in zip(times, currents / SCALES.current_pA, strict=True):
            yield Row(
                f"J1 at the {end} end, t = {t}", "transient", 1.167 if t == 2 else None, J1, 4
            )
    late = history((4,), 1000, Ca=1).segments["filter"].potential_mV[0] / SCALES.voltage_mV
    yield Row("φ in the filter, K and Ca, q = 1000, V = 1, t = 4", "transient", None, late, 4)
    final = filter_potential(state("fem", 1, 1000, Ca=1))
    yield Row("φ in the filter, K and Ca, q = 1000, V = 1", "fem", None, final, 4)


def rows() -> list[Row]:
    return [*parameter_rows(), *equilibrium_rows(), *flux_rows(), *transient_rows()]
