import pytest

from kcsa_fem import Scales, load_case


@pytest.fixture
def sharp():
    """The paper's sharp channel at its dimensionless V and q, with chambers of a given length."""

    def case(V=1.0, q=600.0, chamber_nm=10.0, **left_mM):
        scales = Scales.of(load_case("kcsa_sharp"))
        values = {
            "voltage_mV": V * scales.voltage_mV,
            "filter.charge_M": q * scales.charge_M,
            "inner_chamber.length_nm": chamber_nm,
            "outer_chamber.length_nm": chamber_nm,
        }
        return load_case("kcsa_sharp", values | {f"left_mM.{k}": c for k, c in left_mM.items()})

    return case


@pytest.fixture
def flux():
    """The paper's J = flux/D of one ion in a result."""

    def of(result, name="K"):
        (ion,) = (ion for ion in result.case.ions if ion.name == name)
        scales = Scales.of(result.case)
        unit = scales.current_pA * ion.valence * ion.diffusion_m2_s / scales.diffusion_m2_s
        return result.ions[name].current_pA / unit

    return of
