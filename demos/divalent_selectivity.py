"""When do Ca and Ba enter the filter?

Their Born barriers are four to six times that of K, so they stay out as long as K can balance the
fixed charge q. Past the critical charge of K, the filter stays neutral by trading K for an ion
with more charge in the same room. It is then both neutral and packed:

    cK + 2 c = q,   aK³ cK + a³ c = 1

which fixes both concentrations, whatever the baths hold. Na changes nothing.

Expected: neither ion enters below 79 M. At 150 M, Ca is 41% of the filter's ions and the larger
Ba is 80%.
"""

import numpy as np
from demo_tools import start

from kcsa_fem import critical_charges_M, filter_contents, load_case
from kcsa_fem.viz.style import ion_colors, panels

demo = start(__doc__)
figure, both = panels(1, 2, size=(9, 3.6), sharey=True)
q = np.linspace(1, 150, demo.size(150, 10))

for ion, axes in zip(("Ca", "Ba"), both, strict=True):
    case = load_case("kcsa", {f"left_mM.{ion}": 100})
    contents = filter_contents(case, -q, assume_neutral=True)
    molar = {name: c / 1e3 for name, c in contents.concentration_mM.items()}

    critical = critical_charges_M(case)
    packed_k, packed_divalent = -critical["K"], -critical[ion] / 2
    expected = np.maximum(q - packed_k, 0) / (2 - packed_k / packed_divalent)
    np.testing.assert_allclose(molar[ion], expected, atol=1e-5)
    share = molar[ion][-1] / (molar[ion][-1] + molar["K"][-1])
    demo.print(f"{ion} enters past {packed_k:.1f} M, and is {share:.0%} of the ions at 150 M")

    for name, color in ion_colors(["K", ion, "Na"]).items():
        axes.plot(q, molar[name], color=color, label=name)
    axes.set(xlabel="Negative fixed charge (M)", title=f"100 mM K, 100 mM {ion}, 10 mM Na")
    axes.legend()

both[0].set_ylabel("Concentration in the filter (M)")
demo.save(figure, "divalent_selectivity")
