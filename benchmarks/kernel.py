"""The compiled solver on one core, against `numpy.linalg.solve` on as many 4×4 systems with two right-hand sides."""

import numpy as np
from measuring import compare, random_complex, report, seconds

from metasweep.solver import Medium, scatter
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.forward.stack import Slab
from metasweep.solver.sheets.sheet import MatrixSheet
from metasweep.solver.waves.incidence import Incidence
from metasweep.solver.waves.media import wavenumber


def main(_folder):
    rng, count = np.random.default_rng(0), 181 * 181
    systems, sources = random_complex(rng, count, 4, 4), random_complex(rng, count, 4, 2)
    chi, angles, band = random_complex(rng, 6, 6) / 200, np.linspace(-90, 90, 181), np.linspace(8e9, 12e9, count)
    one_swept = np.repeat(chi[None], count, axis=0)
    one_swept[:, 1, 1] *= np.linspace(0.5, 2, count)
    each_its_own, theta, phi = random_complex(rng, count, 6, 6) / 200, *rng.uniform(0, 89, (2, count))
    diagonal = np.diag(chi.diagonal())
    matrices, slab = MatrixSheet(systems / 8), Slab(Medium(3 - 0.1j), np.array(1e-3))
    scattered = Incidence(wavenumber(band), theta, phi, back=Medium(2.25))
    cases = {
        "181×181 grid, 36 components": (15, lambda: scatter(chi, 1e10, angles, angles[:, None])),
        "Along frequency": (4, lambda: scatter(chi, band, 20, 30)),
        "Along frequency, in a mirror plane": (4, lambda: scatter(diagonal, band, 20, 0)),
        "Along one component": (4, lambda: scatter(one_swept, 1e10, 20, 30)),
        "Scattered points, a χ each": (4, lambda: scatter(each_its_own, band, theta, phi)),
        "Scattered points, a 4×4 matrix each": (None, lambda: scatter_layers([matrices], scattered)),
        "The same between two slabs": (None, lambda: scatter_layers([slab, matrices, slab], scattered)),
    }

    def solve():
        np.linalg.solve(systems, sources)

    def show(name, plain, ours, least=None):
        report(name, plain / ours, f"{ours / count * 1e9:.1f} against {plain / count * 1e9:.0f} ns a point", least)

    for name, (least, call) in cases.items():
        show(name, *np.median([[min(map(seconds, [each] * 4)) for each in (solve, call)] for _ in range(15)], 0), least)
    show("The grid, with caches that other work has just emptied", *compare([solve, next(iter(cases.values()))[1]], 40))
