"""What both reduced methods accept, refuse and warn of."""

import subprocess
import sys

import numpy as np
import pytest

from kcsa_fem import Case, InputError, ModelWarning, iv_curve, load_case, solve

pytestmark = [
    pytest.mark.parametrize("method", ["hybrid", "analytic"]),
    pytest.mark.filterwarnings("ignore::kcsa_fem.ModelWarning", "error::RuntimeWarning"),
]


@pytest.mark.parametrize(
    "name", ["kcsa", "kcsa_short", "kcsa_sharp", "kcsa_calcium", "kcsa_barium"]
)
def test_bundled_cases_give_odd_rising_curves(method, name):
    curve = iv_curve(load_case(name), [-3000, -100, 0, 100, 3000], method=method)
    assert curve.method == method
    assert (np.diff(curve.current_pA) > 0).all()
    assert curve.current_pA == pytest.approx(-curve.current_pA[::-1], rel=1e-5)
    assert (curve.error_estimate <= 1e-5).all()
    assert any("depleted layers" in text for text in curve.assumptions)


def test_profiles_join_the_baths(method):
    state = solve(load_case("kcsa"), method=method)
    profiles = state.profiles
    assert not state.warnings
    assert profiles.x_nm[np.diff(profiles.x_nm, append=0) == 0] == pytest.approx(
        [-0.7, -0.5, 0.5, 0.7]
    )
    assert profiles.potential_mV[[0, -1]] == pytest.approx([state.voltage_mV, 0], abs=1e-8)
    assert profiles.concentration_mM["Na"][[0, -1]] == pytest.approx([10, 10])
    assert (np.diff(profiles.electrochemical_potential_kT["K"]) < 1e-7).all()
    assert (np.diff(profiles.electrochemical_potential_kT["Cl"]) > -1e-7).all()


def test_the_current_reverses_at_the_nernst_potential(method):
    baths = {"right_mM.K": 10, "right_mM.Na": 100}
    case = load_case("kcsa", baths)
    nernst = case.units.potential_mV * np.log(0.1)
    below, at, above = iv_curve(case, nernst + np.array([-1, 0, 1]), method=method).current_pA
    assert below < 0 < above
    assert abs(at) < 1e-10 * above


def test_sodium_on_one_side_only_lowers_the_outward_current(method):
    case = load_case("kcsa", {"left_mM.Na": 100, "right_mM.Na": 0})
    inward, outward = iv_curve(case, [-150, 150], method=method).current_pA
    assert 0 < outward < -0.8 * inward


def test_reversing_every_charge_reverses_the_current(method):
    flipped = {f"ion.{name}.valence": -1 for name in ("K", "Na")} | {"ion.Cl.valence": 1}
    case = load_case("kcsa_short")
    mirror = case.with_values(flipped | {"filter.charge_M": 110, "voltage_mV": -case.voltage_mV})
    state, image = solve(case, method=method), solve(mirror, method=method)
    assert image.current_pA == pytest.approx(-state.current_pA, rel=1e-8)
    assert image.segments["filter"].potential_mV == pytest.approx(
        -state.segments["filter"].potential_mV, rel=1e-8
    )


def test_slower_diffusion_scales_the_current(method):
    case = load_case("kcsa_sharp")
    slow = case.with_values({f"{s.name}.diffusion_factor": 0.25 for s in case.segment})
    expected = solve(case, method=method).current_pA / 4
    assert solve(slow, method=method).current_pA == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"filter.charge_M": 0}, "exactly one charged segment.*none"),
        ({"inner_mouth.charge_M": -1}, "exactly one charged segment.*inner_mouth, filter"),
        ({"filter.charge_M": 0, "inner_chamber.charge_M": -1}, "chamber on each side"),
        ({"outer_mouth.permittivity": 30}, "one permittivity.*outer_mouth"),
        ({"ion.Na.blocked_at": "left"}, "ion.Na has blocked_at"),
        ({"ion.Na.valence": 0}, "ion.Na has valence 0"),
        ({"right_mM.K": 0, "right_mM.Na": 0}, "salt in both baths"),
        ({"filter.charge_M": -0.3}, "keeps all of them out"),
        ({"left_mM.Cs": 1, "filter.charge_M": -20}, "either passes or stops each ion, and for K"),
        ({"born": False, "filter.charge_M": -0.01, "filter.area_nm2": 1}, "passes Cl"),
        ({"right_mM.K": 0}, "in both baths, and K is not"),
    ],
)
def test_a_case_outside_the_assumptions_is_refused(method, values, reason):
    with pytest.raises(InputError, match=reason):
        solve(load_case("kcsa", values), method=method)


def test_each_method_has_a_limit_that_the_other_has_not(method):
    limits = {
        "hybrid": ({"filter.area_nm2": [0.01, 0.02]}, "uniform area"),
        "analytic": ({"left_mM.K": 0.1, "left_mM.Na": 0}, "Debye lengths"),
    }
    values, reason = limits.pop(method)
    with pytest.raises(InputError, match=reason):
        solve(load_case("kcsa", values), method=method)
    assert solve(load_case("kcsa", values), method=next(iter(limits))).current_pA > 0


@pytest.mark.parametrize(
    ("name", "values", "text"),
    [
        ("kcsa_calcium", {}, "lets Ca cross"),
        ("kcsa", {"voltage_mV": 500}, "push Na through"),
        ("kcsa", {"left_mM.K": 2500}, "neither passes nor stops K"),
        ("kcsa", {"left_mM.Na": 3000}, "Ions fill more than 10%"),
    ],
)
def test_a_strained_assumption_is_a_warning(method, name, values, text):
    with pytest.warns(ModelWarning, match=text):
        solve(load_case(name, values), method=method)


def test_a_pore_profile_is_the_same_as_its_segments(method):
    case = load_case("kcsa")
    data = case.to_dict()
    profile = {"position_nm": [0, 4.1, 5, 9.8, 10], "area_nm2": [0.3, 0.3, 0.3, 0.3, 0.01]}
    data["segment"][:2] = [{"name": "inside", "profile": profile}]
    expected = solve(case, method=method).current_pA
    assert solve(Case.from_dict(data), method=method).current_pA == pytest.approx(expected, 1e-5)


def test_runs_without_dolfinx(method):
    script = (
        "import sys; sys.modules.update(dolfinx=None, petsc4py=None, mpi4py=None)\n"
        "from kcsa_fem import load_case, solve\n"
        f"print(solve(load_case('kcsa'), method='{method}').current_pA)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(solve(load_case("kcsa"), method=method).current_pA)
