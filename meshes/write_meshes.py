"""Writes the files beside this script: `python meshes/write_meshes.py`.

hourglass.csv   A made-up pore shaped like an open potassium channel. It is no measured structure.
kcsa_273.csv    273 nodes for the bundled case `kcsa`. The paper used as many, crowded at the
                filter's edges, but does not list them, so their places are our choice.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from kcsa_fem import load_case
from kcsa_fem.model.channel import Channel


def hourglass() -> str:
    """From the inside: a mouth, the gate, the cavity, the filter and the outer mouth."""
    corners = {-30: 9, -24: 6, -17: 3.8, -7: 5.5, 0: 1.6, 6: 1.4, 12: 1.6, 16: 5, 22: 9}
    z = np.arange(-30, 22.1, 0.5)
    radius = PchipInterpolator(list(corners), list(corners.values()))(z)
    return "z_A,radius_A\n" + "".join(f"{a:.1f},{b:.4f}\n" for a, b in zip(z, radius, strict=True))


def kcsa_nodes(count: int = 273) -> str:
    """Symmetric, with a node on every joint, and cells that grow away from the filter's edges."""
    joints = Channel(load_case("kcsa")).joints
    fixed = np.append(0, joints[joints > 0])
    x = np.linspace(0, fixed[-1], 100_001)
    # The steepest layers lie just inside the filter, where the permittivity has fallen.
    cells = cumulative_trapezoid(1 / (0.08 + np.abs(x - (fixed[1] - 0.1))) ** 1.3, x, initial=0)
    at_fixed = np.interp(fixed, x, cells)
    numbers = np.round(at_fixed / cells[-1] * (count // 2))
    half = np.interp(np.interp(np.arange(count // 2 + 1), numbers, at_fixed), cells, x)
    return "x_nm\n" + "".join(f"{node:.6f}\n" for node in [*-half[:0:-1], *half])


FILES = {"hourglass.csv": hourglass, "kcsa_273.csv": kcsa_nodes}

if __name__ == "__main__":
    for name, content in FILES.items():
        Path(__file__).with_name(name).write_text(content())
        print(f"Wrote {name}")
