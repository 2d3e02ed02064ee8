"""The design examples as whole commands, against SciPy's differential evolution over a stack written in plain NumPy.

The stacks below share no code with the product, so they also check the margins that it reports.
"""

import re
import statistics
import time

import numpy as np
from measuring import report, timed_run
from scipy.optimize import differential_evolution

from metasweep.pipeline import example, open_store

C0, ETA0 = 299_792_458.0, 376.730313412
SEEDS, CLOSE = 10, 0.02


def grid(low, high, count, thetas):
    return 2 * np.pi / C0 * np.linspace(low, high, count)[:, None], np.sin(np.radians(thetas))


def wave(eps, sin):
    """Returns kz, and the admittances of TM and TE along a first axis."""
    kz = np.sqrt(eps - sin**2 + 0j)
    return kz, np.array([eps / kz, kz])[:, None]


def through(e, h, k0, sin, eps, thickness):
    """Carries the tangential fields from the back of a slab to its front."""
    kz, y = wave(eps, sin)
    cos, j_sin = np.cos(k0 * kz * thickness), 1j * np.sin(k0 * kz * thickness)
    return cos * e + j_sin / y * h, j_sin * y * e + cos * h


def absorber(x, points=grid(6e9, 18e9, 49, [0, 15, 30])):  # noqa: B008
    e, h, y = 0, 1, wave(1, points[1])[1]
    for resistance, thickness in (x[2:], x[:2]):
        e, h = through(e, h, *points, 1.1, thickness)
        h = h + ETA0 / resistance * e
    return -13 - 20 * np.log10(np.abs((y * e - h) / (y * e + h)).max())


def radome(x, points=grid(8e9, 12e9, 21, range(0, 61, 10))):  # noqa: B008
    skin, core = (4 * (1 - 0.015j), x[0]), (x[2] * (1 - 0.003j), x[1])
    y = wave(1, points[1])[1]
    e, h = 1, y
    for layer in (skin, core, (skin[0], x[3]), core, skin):
        e, h = through(e, h, *points, *layer)
    return 20 * np.log10(np.abs(2 / (e + h / y)).min()) + 0.5


def polarizer(x, points=grid(8e9, 12e9, 21, [0, 10, 20])):  # noqa: B008
    omega, y = points[0] * C0, wave(1, points[1])[1]
    e = np.eye(2)[:, :, None, None] / np.sqrt(y) + 0 * omega  # (wave that leaves, field component, frequency, θ)
    h = y * e
    for i, (capacitance, inductance) in enumerate((x[:2], x[3:], x[:2])):
        if i:
            e, h = through(e, h, *points, 1.1, x[2])
        along, across = 1j * omega * capacitance * ETA0, ETA0 / (1j * omega * inductance)
        h = h + (along + across) / 2 * e + (along - across) / 2 * e[:, ::-1]
    (a, c), (b, d) = (np.sqrt(y) * e + h / np.sqrt(y)) / 2
    tm, te = np.array([d, -c]) / (a * d - b * c)
    right, left = np.abs(tm + 1j * te), np.abs(tm - 1j * te)
    axial_ratio = 20 * np.log10(((right + left) / np.abs(right - left)).max())
    return min(1.5 - axial_ratio, (10 * np.log10((np.abs(tm) ** 2 + np.abs(te) ** 2).min()) + 0.5) / 0.33)


_FILM, _FOAM, _C, _L = (50, 2000), (1e-3, 12e-3), (2e-15, 200e-15), (1e-9, 100e-9)
PROBLEMS = {
    absorber: {
        "outer_resistance": _FILM,
        "outer_foam_thickness": _FOAM,
        "inner_resistance": _FILM,
        "inner_foam_thickness": _FOAM,
    },
    radome: {
        "skin_thickness": (0.5e-3, 2e-3),
        "core_thickness": (2e-3, 15e-3),
        "core_eps": (1.05, 1.4),
        "middle_thickness": (0.5e-3, 4e-3),
    },
    polarizer: {
        "outer_capacitance_x": _C,
        "outer_inductance_y": _L,
        "foam_thickness": (2e-3, 12e-3),
        "middle_capacitance_x": _C,
        "middle_inductance_y": _L,
    },
}


def evolve(margin, bounds, seed, **options):
    """Returns the margin that one run reaches, and its time."""
    start = time.perf_counter()
    found = differential_evolution(lambda x: -margin(x), list(bounds.values()), rng=seed, **options)
    return -found.fun, time.perf_counter() - start


def main(folder):
    for margin, bounds in PROBLEMS.items():
        name = f"design-{margin.__name__}"
        example(name, folder / name)
        job = folder / name / f"{name}.toml"
        text, margins, times = job.read_text(), [], []
        for seed in range(SEEDS):
            job.write_text(re.sub(r"^\[sweep\]", f"[design]\nseed = {seed}\n\n[sweep]", text, flags=re.M))
            times.append(timed_run(job))
            best = open_store(job.with_suffix(".zarr")).isel(candidate=0)
            margins.append(float(best.margin))
            np.testing.assert_allclose(margin([float(best[key]) for key in bounds]), margins[-1], atol=1e-8)
        ours = statistics.median(times)
        # A long run goes on to SciPy's limit of 1,000 generations, unless its whole population has the same margin.
        long, usual = ([evolve(margin, bounds, seed, **how) for seed in range(3)] for how in ({"tol": 0}, {}))
        goal = max(found for found, _ in long) - CLOSE
        what = f"`{name}`: seeds of {SEEDS} that come within {CLOSE} of the long runs' best"
        detail = f"{min(margins):.4f} at worst, against {goal + CLOSE:.4f}"
        report(what, sum(found >= goal for found in margins), detail, at_least=9)
        for what, runs, most in (("a long run", long, 0.5), ("a run with SciPy's defaults", usual, None)):
            theirs, reached = statistics.median(taken for _, taken in runs), sum(found >= goal for found, _ in runs)
            detail = f"{ours:.1f} against {theirs:.1f} s, which reaches it {reached} times of {len(runs)}"
            report(f"Its time over {what}", ours / theirs, detail, at_most=most)
