"""How much does the charge in the chambers add to the current?

The analytic method takes the chambers to be neutral. In truth the filter's net charge draws K
into a Debye layer at each edge. The hybrid method keeps the filter's first integral and solves

    −(ε A φ′)′ = A Σ z c,   J = −A D (c′ + z c φ′)

in the chambers, with φ, ε A φ′ and μK continuous at the edges. The difference between the two
methods should be proportional to the Debye length over the chamber's length.

Expected: at 25.8 mV the layers add 29% with chambers of 2.5 nm, 7.6% with 10 nm, and tend to
0.72 nm divided by the length.
"""

import warnings

import numpy as np
from demo_tools import start

from kcsa_fem import ModelWarning, iv_curve, load_case, solve
from kcsa_fem.viz.style import panels

demo = start(__doc__)
warnings.simplefilter("ignore", ModelWarning)  # that short chambers are not neutral is the point


def channel(length_nm):
    lengths = {"inner_chamber.length_nm": length_nm, "outer_chamber.length_nm": length_nm}
    return load_case("kcsa_sharp", lengths)


def gain(case):
    return solve(case, method="hybrid").current_pA / solve(case, method="analytic").current_pA - 1


lengths = 2.5 * 4.0 ** np.arange(6)
gains = np.array([gain(channel(length)) for length in lengths])
for length, share in zip(lengths, gains, strict=True):
    demo.print(f"Chambers of {length:6g} nm: the Debye layers add {share:.3%}")
np.testing.assert_allclose(gains[-2] / gains[-1], 4, rtol=0.01)

figure, (curves, approach) = panels(1, 2, size=(9, 3.6))
voltages = np.linspace(0, 200, demo.size(21, 3))
for length, color in ((2.5, "C0"), (10.0, "C1")):
    for method, style in (("hybrid", "-"), ("analytic", "--")):
        current = iv_curve(channel(length), voltages, method=method).current_pA
        curves.plot(voltages, current, color + style, label=f"{method}, {length:g} nm")
curves.set(xlabel="Voltage (mV)", ylabel="Current (pA)")
curves.legend()
approach.loglog(lengths, gains, "ko-")
approach.set(xlabel="Length of each chamber (nm)", ylabel="Hybrid/analytic − 1 at 25.8 mV")
demo.save(figure, "hybrid_flux")
