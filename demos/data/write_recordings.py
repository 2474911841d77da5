"""Writes the tutorial's recordings beside this script: `python demos/data/write_recordings.py`.

They are synthetic: the currents of meshes/hourglass.toml with the values below, plus seeded
Gaussian noise. Nothing here was measured.
"""

from pathlib import Path

import numpy as np

from kcsa_fem import iv_curve, load_case

TRUTH = {"filter.charge_e": -0.5, "filter.diffusion_factor": 0.25}
RIGHT_MM = {"symmetric.csv": 150, "gradient.csv": 15}
NOISE_PA = 0.15

if __name__ == "__main__":
    here = Path(__file__).parent
    case = load_case(here.parent.parent / "meshes" / "hourglass.toml", TRUTH)
    random = np.random.default_rng(0)
    voltages = np.linspace(-100, 100, 11)
    for name, right in RIGHT_MM.items():
        currents = iv_curve(case.with_values({"right_mM.K": right}), voltages).current_pA
        noisy = currents + random.normal(0, NOISE_PA, len(voltages))
        (here / name).write_text(
            f"# Synthetic, not measured. 150 mM KCl inside, {right} mM KCl outside.\n"
            "V (mV),I (pA),SEM (pA)\n"
            + "".join(f"{v:g},{i:.3f},{NOISE_PA}\n" for v, i in zip(voltages, noisy, strict=True))
        )
        print(f"Wrote {name}")
