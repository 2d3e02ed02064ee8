"""`symmetry = "auto"`, and point groups by their names."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import DATA, FREQUENCY, K0
from synthetic import LINEAR, complete, samples_of, write_table

from metasweep.pipeline import InputError, check, fit
from metasweep.solver import Medium
from metasweep.solver.fitting.symmetry_search import find_symmetry
from metasweep.solver.sheets.point_groups import generated
from metasweep.solver.sheets.symmetry import OPERATIONS, POINT_GROUPS, allowed, symmetry_group

BOTH = ("forward", "backward")
GLASS = {"back": {"eps": 2.1025}}


def random_sheet(symmetry, seed=0):
    basis, rng = allowed(symmetry).basis, np.random.default_rng(seed)
    return np.tensordot(rng.uniform(0.5, 1.5, len(basis)) * rng.choice([-1, 1], len(basis)) - 0.1j, basis, 1) / K0


def found_in(samples, eps=1):
    kt = np.sin(np.radians(samples.theta)) * np.where(samples.direction, eps**0.5, 1)
    return find_symmetry(samples, kt, eps == 1, True, lambda _: True)


def test_the_point_groups_have_their_orders():
    orders = {"C1": 1, "Ci": 2, "S4": 4, "S6": 6, "D2d": 8, "D3d": 12}
    for n in (2, 3, 4, 6):
        orders |= {f"C{n}": n, f"C{n}v": 2 * n, f"C{n}h": 2 * n, f"D{n}": 2 * n, f"D{n}h": 4 * n}
    assert {name: len(symmetry_group(named)) for name, named in POINT_GROUPS.items()} == orders
    assert all((np.linalg.det(symmetry_group(POINT_GROUPS[f"D{n}"])) > 0).all() for n in (2, 3, 4, 6))


def test_a_point_group_stands_for_its_operations(cli, job):
    assert cli("symmetry", "c4v").out == cli("symmetry", "mirror_y", "c4_z").out
    assert cli("plan", "--symmetry", "D2h").out == cli("plan", "--symmetry", "mirror_x,mirror_y,mirror_z").out
    text = f'[extract]\nsymmetry = "D4h"\n[[data]]\npath = "{(DATA / "layouts/hfss_wide.csv").as_posix()}"'
    assert "4: ee_xx, ee_zz, mm_xx, mm_zz" in cli("check", job(text)).out
    assert '"mirror_x", "mirror_y" or "mirror_z"' in cli("check", job(text.replace("D4h", "Cs"))).err
    assert "must stand alone" in cli("check", job(text.replace('"D4h"', '["auto", "c4_z"]'))).err


# A dipolar sheet with a rotation of three or more is isotropic, so these are the groups that it can tell apart.
@pytest.mark.parametrize(
    "symmetry",
    [(), *[(name,) for name in OPERATIONS if name[:2] not in ("c3", "c4", "c6")], "C2v", "C2h", "D2", "D2d", "D2h"],
    ids=str,
)
def test_it_finds_the_group_of_a_sheet(symmetry):
    symmetry = POINT_GROUPS.get(symmetry, symmetry)
    samples = samples_of(random_sheet(symmetry), complete([0, 40], [*range(0, 180, 45), 20, 70, 110, 160], BOTH))
    found = found_in(samples)
    assert found.group.members == generated(symmetry) and found.difference < 1e-12
    assert found.rival[1] > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_it_never_claims_what_a_sheet_lacks(seed):
    rng = np.random.default_rng(seed)
    for _ in range(4):
        names = tuple(rng.choice(["mirror_x", "mirror_y", "mirror_z", "c2_z", "c2_x"], rng.integers(3), replace=False))
        thetas, phis = rng.choice([0, 30, 50], 2), rng.choice([0, 20, 45, 90, 180], rng.integers(1, 4))
        rows = complete({*thetas}, {*phis}, BOTH[: rng.integers(1, 3)], [n for n in LINEAR if rng.random() < 0.8])
        assert found_in(samples_of(random_sheet(names, seed), rows)).group.members <= generated(names), (names, rows)


def test_angles_that_cannot_test_an_operation_do_not_confirm_it():
    square = random_sheet(["D4h"])
    at_normal = found_in(samples_of(square, complete([0], [0, 45])))
    assert at_normal.group.generators == () and "mirror_x" in at_normal.untested
    one_plane = found_in(samples_of(square, complete([0, 40], [0])))
    assert one_plane.group.generators == ("mirror_y",) and {"mirror_x", "mirror_z"} <= {*one_plane.untested}
    assert found_in(samples_of(square, complete([0, 40], [0, 45]))).group.name == "C4v"
    assert found_in(samples_of(square, complete([0, 40], [0, 45], BOTH))).group.name == "D4h"


def test_a_flat_cell_on_glass_is_not_given_a_second_mirror():
    """A split ring has the same T both ways in its mirror plane, as a cell with two mirrors has."""
    ring, theta = random_sheet(["mirror_y", "mirror_z"]), np.degrees(np.arcsin(np.sin(np.radians(40)) / 1.5))
    rows = complete([0, 40], [0]) + complete([0, theta], [0], BOTH[1:])
    assert found_in(samples_of(ring, rows, back=Medium(2.25)), 2.25).group.generators == ("mirror_y",)


def test_a_narrow_resonance_breaks_the_symmetry():
    band = FREQUENCY * np.linspace(0.9, 1.1, 201)
    chi = np.repeat(random_sheet(["D4h"])[None], len(band), axis=0)
    chi[77, 0, 0] *= 1.5
    assert found_in(samples_of(chi, complete([0, 40], [0, 45, 90], BOTH), band)).group.name == "D2h"


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(
    ("cell", "media", "expected"),
    [("cells/disks", GLASS, "C4v"), ("cells/grating", GLASS, "C2v"), ("cells/gold_l", GLASS, "none")],
)
def test_full_wave_cells(cell, media, expected, noise, tmp_path):
    table = pd.read_csv(DATA / f"{cell}.csv")
    table[["re", "im"]] += np.random.default_rng(0).normal(0, noise, (len(table), 2))
    table.to_csv(path := tmp_path / "cell.csv", index=False)
    job = {"extract": {"symmetry": "auto"}, "media": media, "data": [{"path": path}]}
    assert check(job).facts["symmetry"].startswith(expected)


def test_the_fit_is_that_of_the_named_group(tmp_path):
    table = write_table(tmp_path / "a.csv", samples_of(random_sheet(["D2h"]), complete([0, 40], [0, 30, 90], BOTH)))
    found, named = (fit(table, symmetry=symmetry) for symmetry in ("auto", "D2h"))
    assert found.chi.equals(named.chi)
    assert "D2h (mirror_x, mirror_y, mirror_z)" in str(found) and "D4h" in str(found)
    assert found.predict(theta=30, phi=120)["T"].equals(named.predict(theta=30, phi=120)["T"])


def test_it_keeps_the_components_that_the_job_lists(tmp_path):
    table = write_table(tmp_path / "a.csv", samples_of(random_sheet(["D2h"]), complete([0, 40], [0, 30, 90], BOTH)))
    with warnings.catch_warnings(action="ignore"):
        cell = fit(table, symmetry="auto", components=["ee_xx", "ee_xy"])
    assert "C2h" in str(cell)
    with pytest.raises(InputError, match="forbids ee_xy"):
        fit(table, symmetry="D2h", components=["ee_xx", "ee_xy"])
