"""Stacks through `sweep`, on one core, against `numpy.linalg.solve` on as many 4×4 systems."""

from itertools import product

import numpy as np
from measuring import compare, random_complex, report

from metasweep.pipeline import sweep

RESONANT = {"lorentz": {"strength": "4 mm", "resonance": "14 GHz", "width": "0.5 GHz"}}
ELECTRIC = {"ee_xx": RESONANT, "ee_yy": "-3 mm"}
BIANISOTROPIC = ELECTRIC | {"ee_zz": "0.5 mm", "mm_yy": "1 mm", "mm_zz": "1 mm", "em_xy": "0.5j mm"}
SPACER = {"thickness": "5 mm", "eps": 2.2, "loss_tangent": 0.002}
GRID = {"frequency": np.linspace(8e9, 12e9, 101), "phi": range(0, 91, 3), "theta": range(61)}
BAND = {"frequency": np.linspace(8e9, 12e9, 200_000), "phi": 20, "theta": 30}


def main(_folder):
    rng = np.random.default_rng(0)
    for (kind, chi), (over, axes) in product(
        {"electric": ELECTRIC, "bianisotropic": BIANISOTROPIC}.items(),
        {"on a grid": GRID, "along a band": BAND}.items(),
    ):
        first, second, third = ({"chi": chi, "rotation": degrees} for degrees in (15, 45, 75))
        job = {"sweep": axes, "layers": [first, SPACER, second, SPACER, third]}
        count = sweep(job)["T"].size // 4
        systems, sources = random_complex(rng, count, 4, 4), random_complex(rng, count, 4, 2)
        plain, ours = compare([lambda a=systems, b=sources: np.linalg.solve(a, b), lambda j=job: sweep(j)], 9)
        detail = f"{ours / count * 1e9:.0f} against {plain / count * 1e9:.0f} ns a point"
        report(f"Three turned {kind} sheets on two spacers, {over}, over `solve`", ours / plain, detail, at_most=0.333)
