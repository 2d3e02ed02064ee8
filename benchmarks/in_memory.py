"""`sweep` in memory: the time of one point, and of large grids against `scatter` on the same points."""

import numpy as np
from measuring import compare, report

from metasweep.pipeline import sweep
from metasweep.solver import Medium, scatter

CHI = {"ee_xx": 4e-3 - 1e-4j, "ee_yy": 1e-3, "mm_zz": 5e-4}
MATRIX = np.diag([CHI["ee_xx"], CHI["ee_yy"], 0, 0, 0, CHI["mm_zz"]])
SHEET = {"sheet": {"chi": CHI}, "media": {"back": {"eps": 2.1}}}
STACK = {"layers": [{"chi": CHI}, {"thickness": "7.5 mm", "eps": 1.1, "loss_tangent": 0.01}], "media": {"back": "pec"}}


def main(_folder):
    angles = iter(np.linspace(0, 80, 10_000).tolist())  # a new point each time, as in a user's loop

    def one_point(job):
        return lambda: sweep(job | {"sweep": {"frequency": 1e10, "theta": next(angles)}})

    calls = [lambda: scatter(MATRIX, 1e10, 30, back=Medium(2.1)), one_point(SHEET), one_point(STACK)]
    plain, sheet, stack = compare(calls, 1000)
    report("sweep of one point, over scatter", sheet / plain, f"{sheet * 1e3:.2f} ms; a stack, {stack * 1e3:.2f} ms")

    band, phi, theta = np.linspace(8e9, 12e9, 201), np.linspace(0, 90, 91), np.linspace(0, 80, 81)
    long_band = np.linspace(8e9, 12e9, 1_000_000)
    grids = {
        "a grid of 201×91×81": (
            {"frequency": band, "phi": phi, "theta": theta},
            (band[:, None, None], theta, phi[:, None]),
        ),
        "an array of 10⁶ frequencies": ({"frequency": long_band, "theta": 30}, (long_band, 30)),
    }
    for name, (axes, arguments) in grids.items():
        calls = [lambda a=arguments: scatter(MATRIX, *a, back=Medium(2.1)), lambda a=axes: sweep(SHEET | {"sweep": a})]
        plain, ours = compare(calls, 5)
        report(f"sweep of {name}, over scatter", ours / plain, f"{ours:.3f} against {plain:.3f} s")
