"""The equilibrium asymptotics against the paper's formulas and the stored full solutions."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from kcsa_fem import (
    InputError,
    Scales,
    born_barriers_kT,
    critical_charges_M,
    equilibrium,
    filter_contents,
    load_case,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

REFERENCE = Path(__file__).parents[1] / "reference"


def neutral(case, q):
    """The paper's φ* and c*."""
    scales = Scales.of(case)
    result = filter_contents(case, q * scales.charge_M, assume_neutral=True)
    concentrations = {name: c / 100 for name, c in result.concentration_mM.items()}
    return result.potential_mV / scales.voltage_mV, concentrations


def sizes(case):
    """The paper's a³δ."""
    return {ion.name: ion.diameter_nm**3 * 0.06022 for ion in case.ions}


def test_potassium_alone_balances_a_charge_below_the_critical_one(sharp):
    case, q = sharp(Ca=100.0), np.array([1e-3, 1, 100, 600, 789])
    barrier, (phi, c) = born_barriers_kT(case), neutral(case, q)
    assert phi == pytest.approx(-barrier["K"] + np.log((1 - sizes(case)["K"] * q) / q), abs=1e-5)
    assert c["K"] == pytest.approx(q)
    assert c["Na"] / c["K"] == pytest.approx(0.1 * np.exp(barrier["K"] - barrier["Na"]), 1e-9, 0)
    assert max(c["Ca"].max(), c["Cl"].max()) < 1e-30


@pytest.mark.parametrize("sodium_mM", [0.0, 100.0])
@pytest.mark.parametrize(("ion", "highest"), [("Ca", 4270), ("Ba", 1680)])
def test_a_divalent_ion_shares_the_packed_filter(sharp, ion, highest, sodium_mM):
    case, q = sharp(Na=sodium_mM, **{ion: 50.0}), np.linspace(800, highest, 5)
    barrier, (phi, c) = born_barriers_kT(case), neutral(case, q)
    a1, a2 = sizes(case)["K"], sizes(case)[ion]
    c1, c2 = (2 - a2 * q) / (2 * a1 - a2), (a1 * q - 1) / (2 * a1 - a2)
    assert c["K"] == pytest.approx(c1)
    assert c[ion] == pytest.approx(c2, rel=1e-5)
    assert phi == pytest.approx(barrier["K"] - barrier[ion] + np.log(0.5 * c1 / c2), abs=1e-5)


def test_no_neutral_filter_exists_past_the_critical_charge(sharp):
    critical = critical_charges_M(sharp())["K"]
    full = filter_contents(sharp(Na=0.0), 0.9999 * critical, assume_neutral=True)
    assert full.log_free_volume == pytest.approx(np.log(1e-4))
    with pytest.raises(InputError, match="past the critical charge"):
        filter_contents(sharp(), 1.0001 * critical, assume_neutral=True)


def test_the_middle_is_neutral_until_the_filter_is_packed(sharp):
    charges = [-30, -60, -100, -200]
    result = filter_contents(sharp(), charges)
    expected = filter_contents(sharp(), charges[:2], assume_neutral=True)
    assert result.potential_mV[:2] == pytest.approx(expected.potential_mV)
    packed = -1e3 * critical_charges_M(sharp())["K"]
    assert result.concentration_mM["K"] == pytest.approx([3e4, 6e4, packed, packed])


@pytest.mark.parametrize("q", [600, 1000])
def test_profiles_follow_the_first_integrals(sharp, q):
    state = equilibrium(sharp(q=q, chamber_nm=20.0, Na=0.0), tolerance=1e-7)
    profiles, scales = state.profiles, Scales.of(state.case)
    X = profiles.x_nm / (scales.length_nm * scales.epsilon)
    phi = profiles.potential_mV / scales.voltage_mV
    size, barrier = sizes(state.case)["K"], born_barriers_kT(state.case)["K"]
    chamber = (X > 0) & (profiles.permittivity == 80)
    S, phi_s, phi_0 = X[chamber][0], phi[chamber][0], phi.min()

    def climb(phi):
        both = np.array([phi, phi_0])
        return -np.diff(q * both + np.logaddexp(0, np.log(size) - barrier - both) / size)[0]

    assert np.sqrt(climb(phi_s) / 40) / 30 == pytest.approx(-2 * np.sinh(phi_s / 2), rel=1e-6)
    decay = np.tanh(phi_s / 4) * np.exp(np.sqrt(2) * (S - X[chamber]))
    assert phi[chamber] == pytest.approx(4 * np.arctanh(decay), abs=1e-5)
    wall = np.flatnonzero((X > 0) & ~chamber & (phi > phi_0 + 0.01))[::25]
    depths = [quad(lambda p: (80 * climb(p)) ** -0.5, phi[k], phi_s, limit=200)[0] for k in wall]
    assert S - X[wall] == pytest.approx(depths, abs=1e-7)


def test_the_packed_filter_agrees_with_the_stored_full_solution():
    state = equilibrium(load_case(REFERENCE / "sharp_q1000_equilibrium.toml"))
    stored = json.loads((REFERENCE / "sharp_q1000_equilibrium.json").read_text())["segments"]
    assert state.segments["filter"].potential_mV == pytest.approx(stored["filter"]["potential_mV"])
    for name, segment in stored.items():
        for ion in ("K", "Na"):
            expected = segment["occupancy"][ion]
            assert state.segments[name].occupancy[ion] == pytest.approx(expected, rel=1e-5)


def test_a_total_charge_is_replaced_by_the_density(sharp):
    data = sharp().to_dict()
    data["segment"][1] |= {"charge_M": None, "charge_e": -0.1}
    result = filter_contents(sharp().from_dict(data), [-60])
    assert result.concentration_mM["K"] == pytest.approx([6e4])


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda case: equilibrium(case.with_values({"right_mM.K": 5})), "equal"),
        (lambda case: equilibrium(case, tolerance=0), "tolerance"),
        (lambda case: filter_contents(case, [-60, 0]), "must not be 0"),
        (lambda case: filter_contents(case, [np.nan]), "charges_M.*finite"),
        (lambda case: critical_charges_M(case.with_values({"steric": False})), "steric"),
    ],
)
def test_bad_input_names_its_cause(sharp, call, reason):
    with pytest.raises(InputError, match=reason):
        call(sharp())
