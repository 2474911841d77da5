"""Why does the K current saturate, and why does Na lower it?

Only K crosses the filter, and it meets no resistance there. In neutral chambers the other ions
are at rest, and the continuity of μK across the filter gives the flux in closed form. With V in
kT/e, c = Na/K in the baths and y = ∫ dx/A over one chamber:

    J y/(D cK) = 2 [(1 + c)(1 + e^V) − √((1 + c)(4 e^V + c (1 + e^V)²))] / (e^V − 1)

The current saturates when diffusion can bring K to the filter no faster. Na piles up there and
takes the place of K, which brings the limit down from 2 towards 1.

Expected: limits of 1.135, 0.872 and 0.665 pA with 0, 10 and 100 mM of Na.
"""

import numpy as np
from demo_tools import start

from kcsa_fem import Scales, iv_curve, load_case
from kcsa_fem.viz.style import panels

demo = start(__doc__)
figure, axes = panels()
voltages = np.linspace(-250, 250, demo.size(50, 6))

for sodium in (0, 10, 100):
    case = load_case("kcsa_sharp", {"left_mM.Na": sodium})
    curve = iv_curve(case, voltages, method="analytic")

    scales = Scales.of(case)
    unit = 1.96 * scales.current_pA * scales.length_nm / 10  # e D cK/y, for chambers of 10 nm
    c, e = sodium / 100, np.exp(voltages / scales.voltage_mV)
    flux = 2 * ((1 + c) * (1 + e) - np.sqrt((1 + c) * (4 * e + c * (1 + e) ** 2))) / (e - 1)
    np.testing.assert_allclose(curve.current_pA, unit * flux)

    limit = 2 * unit * (1 + c - np.sqrt(c * (1 + c)))
    demo.print(f"{sodium:3} mM Na: {curve.current_pA[-1]:.3f} pA at 250 mV, limit {limit:.3f} pA")
    (line,) = axes.plot(voltages, curve.current_pA, label=f"{sodium} mM Na")
    axes.axhline(limit, color=line.get_color(), linestyle=":")

axes.set(xlabel="Voltage (mV)", ylabel="Current (pA)", title="100 mM K; dotted: the limits")
axes.legend(loc="lower right")
demo.save(figure, "analytic_flux")
