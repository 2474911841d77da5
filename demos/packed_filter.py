"""What happens when the filter has more charge than its ions can balance?

K cannot exceed 1/a³ = 79 M. Against 100 M of fixed charge the filter is packed and still charged,
so φ has no flat core. With every μ constant, Poisson's equation has the first integral

    ε φ′²/2 = G(φ) − G(φ0),   G′(φ) = q − Σ z c(φ)

and the bottom φ0 is the one for which the well just fills the filter. At 60 M the same integral
gives a neutral core between two boundary layers.

Expected: φ0 = −57.03 kT/e at 60 M and −560.01 kT/e at 100 M. The full equations, which also give
the ions in the baths a size, agree to 0.005 kT/e.
"""

import warnings

from demo_tools import start

from kcsa_fem import ModelWarning, equilibrium, load_case, solve
from kcsa_fem.viz.style import panels

demo = start(__doc__)
warnings.simplefilter("ignore", ModelWarning)  # sharp edges stop the current, but there is none
figure, axes = panels(2, 2, size=(9, 6), sharex=True)

for charge, (potential, potassium) in zip((-60, -100), axes.T, strict=True):
    case = load_case("kcsa_sharp", {"voltage_mV": 0, "filter.charge_M": charge})
    states = {"first integral": equilibrium(case), "full equations": solve(case)}

    thermal = case.units.potential_mV
    reduced, full = (state.segments["filter"].potential_mV / thermal for state in states.values())
    demo.print(f"{charge} M: φ0 = {reduced:.4f} kT/e, and {full:.4f} by the full equations")
    assert abs(reduced - full) < 0.005

    for (label, state), style in zip(states.items(), ("C1-", "k--"), strict=True):
        profiles = state.profiles
        potential.plot(profiles.x_nm, profiles.potential_mV / thermal, style, label=label)
        potassium.plot(profiles.x_nm, profiles.concentration_mM["K"] / 1e3, style)
    potential.set(title=f"Fixed charge {charge} M", ylabel="Potential (kT/e)")
    potassium.set(xlim=(-0.8, 0.8), xlabel="x (nm)", ylabel="K (M)")

axes[0, 0].legend()
demo.save(figure, "packed_filter")
