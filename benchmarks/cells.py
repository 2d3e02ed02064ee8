"""The cells on which predictions are scored. Those that are simulated here are kept in build/cells."""

import hashlib
import tomllib
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import ROOT
from rcwa import Cell, Layer, bar, disk, union

from metasweep.pipeline import read_samples

SILICON, TITANIA = (4.0 + 0.02j) ** 2, 2.4**2
SQUARE, RECTANGLE = ("mirror_x", "c4_z"), ("mirror_x", "mirror_y")


class Case(NamedTuple):
    """A sample table, and the arguments of `fit` that describe its cell."""

    table: pd.DataFrame
    keys: dict


def gold(wavelength):
    """Drude gold with the damping of a thin film."""
    energy = 1239.84 / wavelength
    return 9.0 - 9.0**2 / (energy**2 + 0.12j * energy)


def ellipse(a, b):
    return lambda x, y: (x / a) ** 2 + (y / b) ** 2 < 1


def pinwheel(length, width, offset):
    arms = [(0, (length / 4, offset)), (90, (-offset, length / 4)), (0, (-length / 4, -offset))]
    return union(*(bar(length, width, angle, centre) for angle, centre in [*arms, (90, (offset, -length / 4))]))


def _tilted_bars():
    pair = union(bar(280, 95, 75, (-100, 0)), bar(280, 95, 105, (100, 0)))
    return Cell(400, [Layer(130, 1, pair, 3.6**2)], 65, ("circle", 4), (935, 1150, 41), ("mirror_x",), (0, 20, 45, 90))


def _fishnet():
    metal = Layer(30, gold, bar(170, 170), 1, "li")
    layers = [metal, Layer(40, 1.38**2, bar(170, 170), 1, "li"), metal]
    return Cell(300, layers, 50, ("square", 3), (720, 1500, 31), SQUARE)


def _twisted_rods():
    rods = [Layer(30, 1.5, bar(170, 60, angle), gold) for angle in (0, 60)]
    layers = [rods[0], Layer(60, 1.5), rods[1]]
    return Cell(260, layers, 60, ("circle", 4), (700, 1400, 31), ("c2_z",), (0, 20, 45, 90, 135))


def _blazed():
    layers = [Layer(110, 1, bar(width, 999, 0, (width / 2 - 130, 0)), 3.5**2, "li") for width in (90, 170, 250)]
    return Cell(320, layers, 165, ("line", 15), (760, 1200, 41), ("mirror_y",), (0, 20, 45, 90))


# `disks` and `gmr` are those of tests/data/cells. The others played no part in choosing the model's constants.
SIMULATED = {
    "disks": lambda: Cell(290, [Layer(125, 1, disk(125), SILICON)], 62.5, ("circle", 5), (680, 950, 31), SQUARE),
    "gmr": lambda: Cell(400, [Layer(120, 3.48**2, disk(120), 1)], 60, ("circle", 4), (935, 1260, 31), SQUARE),
    "tilted_bars": _tilted_bars,
    "pillars": lambda: Cell(
        250, [Layer(600, 1, ellipse(105, 60), TITANIA)], 300, ("circle", 4), (590, 800, 31), RECTANGLE, (0, 20, 45, 90)
    ),
    "fishnet": _fishnet,
    "twisted_rods": _twisted_rods,
    "pinwheel": lambda: Cell(
        340,
        [Layer(180, 1, pinwheel(170, 70, 75), 3.7**2)],
        90,
        ("circle", 4),
        (800, 1100, 31),
        ("c4_z",),
        (0, 20, 45, 70),
    ),
    "blazed": _blazed,
}
UNSEEN = list(SIMULATED)[2:]


def simulate(name, angles=None, wavelengths=None):
    """Returns a cell's samples at pairs of θ and φ. The default is θ = 0° to 60° in steps of 10°, at its azimuths."""
    cell = SIMULATED[name]()
    cell.band = (*cell.band[:2], wavelengths or cell.band[2])
    angles = angles or [(0, 0), *((theta, phi) for theta in range(10, 61, 10) for phi in cell.phis)]
    digest = hashlib.sha256(repr((angles, cell.scatter(cell.band[0], 30, 20)["forward", "T"].round(6))).encode())
    path = ROOT / "build" / "cells" / f"{name}-{cell.band[2]}-{digest.hexdigest()[:12]}.csv"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        cell.table(angles).to_csv(path, index=False)
    keys = {"symmetry": list(cell.symmetry), "period": f"{cell.period} nm", "media": {"back": {"eps": cell.back}}}
    return Case(pd.read_csv(path), keys)


def _shipped(name):
    folder = ROOT / "tests" / "data" / "cells"
    job = tomllib.loads((folder / f"{name}.toml").read_text())
    del job["extract"]["hold_out"]
    return Case(
        pd.read_csv(folder / f"{name}.csv"), job["extract"] | {key: job.get(key) for key in ("media", "layers")}
    )


def reference_cases(loop_file=None):
    """The cells that were in view when the model's constants were chosen."""
    cases = {name: _shipped(name) for name in ("disks", "grating", "gmr", "gold_l", "patch_absorber")}
    flat = {"symmetry": ["mirror_x", "mirror_z", "c4_z"]}
    cases["spheres"] = Case(pd.read_csv(ROOT / "pipeline/examples/spheres/spheres.csv"), flat)
    cases["dimer"] = Case(pd.read_csv(ROOT / "tests/data/dimer.csv"), {"symmetry": ["mirror_y"]})
    if loop_file:
        cases["loop FSS"] = Case(read_samples(loop_file).dropna(axis=1, how="all"), flat)
    return cases


def front_theta(case):
    """Returns each row's θ in the front medium, which is vacuum, to the nearest degree."""
    table = case.table
    if not (is_backward := table.direction == "backward").any() or not case.keys.get("media"):
        return table.theta_deg.round()
    index = np.where(is_backward, np.sqrt(case.keys["media"]["back"]["eps"]), 1)
    return np.degrees(np.arcsin(index * np.sin(np.radians(table.theta_deg)))).round()
