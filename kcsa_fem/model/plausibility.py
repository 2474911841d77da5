"""Values that make a valid case, but are more likely a slip than meant."""

from collections.abc import Iterator
from math import pi, sqrt

from kcsa_fem.model.case import Case

_COLDEST_K = 200.0
_FASTEST_M2_S = 1e-7  # ten times the proton's


def doubts(case: Case) -> Iterator[str]:
    """One sentence or two for each, starting with the key."""
    if case.temperature_K < _COLDEST_K:
        yield f"temperature_K is {case.temperature_K:g}. It is in kelvin: 25 °C is 298.15."
    if case.right_mM is not None and not case.right_mM:
        yield "right_mM is empty, which is pure water. For equal baths, leave the table out."
    for ion in case.ions:
        if ion.diffusion_m2_s > _FASTEST_M2_S:
            yield (
                f"ion.{ion.name}.diffusion_m2_s is {ion.diffusion_m2_s:g}. "
                "In m²/s, ions in water have about 1e-9."
            )
    for segment in case.segment:
        if segment.permittivity < 1:
            yield (
                f"{segment.name}.permittivity is {segment.permittivity:g}. "
                "It is relative: 1 is a vacuum, and 80 is water."
            )
    yield from _narrow_profiles(case)


def _narrow_profiles(case: Case) -> Iterator[str]:
    """A closed structure's radius is seldom zero, and the model lets ions through any opening."""
    left, right = case.bath_mM("left"), case.bath_mM("right")
    smallest = min(ion.diameter_nm for ion in case.ions if left[ion.name] or right[ion.name]) / 2
    for segment in case.segment:
        if segment.profile is not None:
            size = segment.outline()[1].min()
            radius = size if segment.is_radius else sqrt(size / pi)
            if radius < smallest:
                yield (
                    f"{segment.name}.profile narrows to a radius of {radius:.3g} nm, below the "
                    f"smallest ion's {smallest:.3g} nm. The structure may be closed, yet the model "
                    "lets ions through. To leave that part out, set range_nm."
                )
