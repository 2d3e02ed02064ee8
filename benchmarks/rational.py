"""The rational model on one core: its fit against the dipolar one, and its sweep against `numpy.linalg.solve`."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
from measuring import ROOT, compare, random_complex, report, seconds

from metasweep.pipeline import fit, sweep

RESONANCE = {"lorentz": {"strength": "4 mm", "resonance": "10 GHz", "width": "0.5 GHz"}}
SYMMETRIES = {"a square cell": ["mirror_x", "c4_z"], "a cell with no symmetry": []}


def thick_cell(symmetry, frequencies, theta, phi):
    """Samples from both sides of two resonant sheets on a spacer, which no one dipolar sheet describes."""
    first = {"ee_xx": RESONANCE, "ee_yy": RESONANCE if symmetry else "2 mm"}
    second = {"ee_xx": "3 mm", "ee_yy": "3 mm"} | ({} if symmetry else {"ee_xz": "1 mm", "ee_xy": "1 mm"})
    axes = {"frequency": np.linspace(8e9, 12e9, frequencies), "theta": theta, "phi": phi}
    layers = [{"chi": first}, {"thickness": "5 mm", "eps": "4-0.05j"}, {"chi": second}]
    return sweep({"sweep": axes | {"direction": ["forward", "backward"]}, "layers": layers})


def fitting(symmetry, model, frequencies, theta=(12, 24, 36, 48, 60), phi=(10, 35)):
    samples = thick_cell(symmetry, frequencies, list(theta), list(phi))
    return lambda: fit(samples, symmetry=symmetry, model=model)


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def fits():
    for name, symmetry in SYMMETRIES.items():
        plain, ours = compare([fitting(symmetry, model, 1001) for model in ("dipolar", "auto")], 3)
        what = f'`"auto"` on {name}, 1,001 frequencies at 10 angles, over the dipolar fit'
        report(what, ours / plain, f"{ours:.1f} against {plain:.1f} s", at_most=10)
        taken = seconds(
            fitting(symmetry, "auto", 3, np.linspace(2, 60, 25), np.linspace(0, 45 if symmetry else 324, 10))
        )
        report("The same at 3 frequencies and 250 angles, over that", taken / ours, f"{taken:.1f} s")
    calls = [fitting(SYMMETRIES["a square cell"], "auto", count) for count in (1001, 4004)]
    for what, unit, (less, more) in (("Time", "s", map(seconds, calls)), ("Memory", "MB", map(peak_memory, calls))):
        detail = f"{more:.0f} against {less:.0f} {unit}"
        report(f"{what} for 4,004 frequencies, over 1,001", more / less, detail, at_most=4.4)


def sweeps():
    rng, count = np.random.default_rng(0), 100 * 36 * 61
    systems, sources = random_complex(rng, count, 4, 4), random_complex(rng, count, 4, 2)
    glass = {"media": {"back": {"eps": 2.1025}}}
    cases = {
        "`disks`": ("disks", {"symmetry": ["mirror_x", "c4_z"], "model": "rational"}),
        "`gold_l`, which has no symmetry": ("gold_l", {"model": "rational"}),
        "`disks` as a polynomial, with no error": ("disks", {"symmetry": ["mirror_x", "c4_z"], "spatial_order": 2}),
    }
    for what, (name, keys) in cases.items():
        cell = fit(pd.read_csv(ROOT / "tests/data/cells" / f"{name}.csv"), **keys, **glass)
        band = np.linspace(*cell.dataset.frequency.values[[0, -1]], 100)
        axes = {"frequency": band, "phi": np.linspace(0, 350, 36), "theta": np.linspace(0, 60, 61)}
        cell.predict(theta=0)  # compiles
        plain, ours = compare([lambda: np.linalg.solve(systems, sources), lambda c=cell, a=axes: c.predict(**a)], 9)
        detail = f"{ours / count * 1e9:.0f} against {plain / count * 1e9:.0f} ns a point"
        report(f"A sweep of {what}, over `solve`", ours / plain, detail, at_most=1 if "model" in keys else None)


def main(_folder):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sweeps()
        fits()
