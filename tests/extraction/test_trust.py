"""What a fit says of its own reliability, and what a sweep does where a fit has bad data or none."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import DATA, K0, close, comparable, random_complex
from synthetic import complete, lorentz, samples_of, write_table

from metasweep.pipeline import RunError, fit, open_fit, open_store, run, sweep, verify
from metasweep.solver import Medium, scatter
from metasweep.solver.fitting.design import Setting
from metasweep.solver.fitting.dipolar import Fitter
from metasweep.solver.forward.stack import Slab
from metasweep.solver.models.interpolation import Nodes
from metasweep.solver.samples import Samples
from metasweep.solver.sheets.components import tensor
from metasweep.solver.sheets.symmetry import allowed

BAND = np.linspace(8e9, 12e9, 41)
PLANAR = {"ee_xx": 1.2 - 0.2j, "ee_yy": -0.7 - 0.1j, "ee_xy": 0.4}
REFLECTION = [f"R {out} {into}" for out in ("TM", "TE") for into in ("TM", "TE")]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def solve(samples, fitter, setting=None):
    return fitter.fit(samples, np.ones(len(samples), bool), setting or Setting(K0))[0]


def said(result, *words):
    return any(all(word in warning for word in words) for warning in result.attrs["warnings"])


def resonance(f, centre=10e9):
    return np.array([tensor({"ee_xx": 2e-3 + lorentz(x, 2e-3, centre, 5e8)}) for x in f])


def fit_of(samples, tmp_path, **keys):
    return fit(write_table(tmp_path / "a.csv", samples), **({"components": ["ee_xx"]} | keys))


@pytest.mark.parametrize("phis", [[0], [0, 90], [0, 25, 180], [0, 0]])
@pytest.mark.parametrize("disagreement", [0, 1e-7])
def test_twins_and_exact_repeats_are_not_spare_samples(phis, disagreement):
    """At normal incidence R is one symmetric 2×2 matrix, so any such data fit three unknowns exactly."""
    samples = samples_of(tensor(PLANAR) / K0, complete([0], phis, names=REFLECTION))
    samples = replace(samples, value=samples.value + disagreement * samples.pol_out)
    assert np.isnan(solve(samples, Fitter.of(allowed(components=PLANAR))).std).all()


def test_repeats_that_differ_are_spare_samples():
    one = samples_of(tensor({"ee_xx": 1 / K0}), [("T TM TM", 0, 0)])
    found = solve(
        Samples.join([replace(one, value=one.value + d) for d in (-1e-3, 1e-3)]),
        Fitter.of(allowed(components=["ee_xx"])),
    )
    slope = abs(2 / (2 + 1j) ** 2)  # of T = 2/(2 + j·k0·χ)
    assert found.std[0] == pytest.approx(1e-3 / slope, rel=1e-3)


@pytest.mark.parametrize("std", [np.nan, 1e-3])
def test_copies_of_the_samples_leave_chi_std_as_it_was(std):
    chi = tensor({"ee_xx": 1 - 0.2j, "ee_yy": 0.5}) / K0
    there, mirrored = (samples_of(chi, complete([20, 50], [phi])) for phi in (0, 180))
    noise = 1e-3 * random_complex(np.random.default_rng(0), len(there)) * (there.pol_in == there.pol_out)
    there, mirrored = (replace(s, value=s.value + noise, std=np.full(len(s), std)) for s in (there, mirrored))
    fitter = Fitter.of(allowed(components=["ee_xx", "ee_yy"]))
    for copies in ([there, mirrored], [there, there, there]):
        np.testing.assert_allclose(solve(Samples.join(copies), fitter).std, solve(there, fitter).std, rtol=1e-6)


def test_a_fitter_that_is_used_again_sees_each_change_of_its_setting():
    unknowns = allowed(components=PLANAR)
    samples, reused = samples_of(tensor(PLANAR) / K0, complete([0, 30], [0, 45])), Fitter.of(unknowns)
    thin, thick, dense = ((Slab(Medium(eps), np.array(d)),) for eps, d in ((2, 1e-4), (2, 2e-4), (3, 2e-4)))
    changes = [
        {"after": thin},
        {"after": thick},
        {"after": dense},
        {"before": dense},
        {"before": dense, "grounded": True},
    ]
    for setting in [*(Setting(K0, **change) for change in changes), Setting(2 * K0, before=dense, grounded=True)]:
        used = np.ones(len(samples), bool)
        designs = [fitter.prepare(samples, used, setting)[0] for fitter in (reused, Fitter.of(unknowns))]
        close(*(design.evaluate(np.ones((1, 3))) for design in designs), 0)


def test_the_uncertainty_does_not_depend_on_the_frequency_that_was_fitted_before():
    """Equal media on the two sides make more samples twins than unequal media do."""
    unknowns = allowed(components=PLANAR)
    rows, reused = complete([0, 30], [0, 45, 180], directions=("forward", "backward")), Fitter.of(unknowns)
    for eps in (2, 2.1, 1, 2):
        exact = samples_of(tensor(PLANAR) / K0, rows, back=Medium(eps))
        samples = replace(exact, value=exact.value.round(3))
        arguments = samples, np.ones(len(samples), bool), Setting(K0, back=Medium(eps))
        again, fresh = (fitter.fit(*arguments)[0] for fitter in (reused, Fitter.of(unknowns)))
        np.testing.assert_allclose(again.std, fresh.std, rtol=1e-9)


@pytest.mark.parametrize("order", [0, 2, 4])
@pytest.mark.parametrize("noise", [0, 0.002, 0.02])
def test_a_lossless_sheet_is_passive_exactly_or_with_honest_noise(tmp_path, order, noise):
    f = BAND[::4]
    chi = np.array([tensor({"ee_xx": lorentz(x, 4e-3, 10.1e9, 0), "ee_yy": 2e-3, "ee_zz": 6e-4}) for x in f])
    clean = samples_of(chi, complete([0, 20, 40, 60], [0, 30, 60, 90]), f)
    value = clean.value + noise * random_complex(np.random.default_rng(1), len(clean))
    samples = replace(clean, value=value, std=np.full(len(clean), noise or np.nan))
    assert fit_of(
        samples, tmp_path, components=None, symmetry=["mirror_x", "mirror_y", "mirror_z"], spatial_order=order
    ).passive


def test_gain_between_the_samples_is_found():
    """The sheet absorbs along x and along y, and amplifies the field along one diagonal."""
    values = {"ee_xx": -0.2j, "ee_yy": -0.2j, "ee_xy": 0.3j}
    names = ["T TM TM", "R TM TM", "T TE TM", "R TE TM"]
    found = solve(
        samples_of(tensor(values) / K0, complete([0, 40], [0, 90], names=names)),
        Fitter.of(allowed(components=values), reciprocal=True),
    )
    x = 0.1 / np.cos(np.radians(40))  # TE at φ = 135°
    assert found.gain >= (4 + x**2) / (2 - x) ** 2 - 1e-9


def test_a_sweep_in_a_gap_of_the_band_is_warned_of(tmp_path):
    f = np.concatenate([np.linspace(8e9, 12e9, 21), np.linspace(18e9, 26e9, 21)])
    cell = fit_of(samples_of(resonance(f, 15e9), complete([0], [0]), f), tmp_path)
    assert said(cell.predict(frequency=15e9), "gap", "12 GHz to 18 GHz")
    assert not cell.predict().attrs["warnings"]
    beside = np.array([11.9e9, 12e9, 18e9, 18.2e9])
    result = cell.predict(frequency=beside)
    assert not result.attrs["warnings"]
    close(result["T"].squeeze(), scatter(resonance(beside, 15e9), beside).T, 1e-3)


@pytest.mark.parametrize(
    "nodes, gaps",
    [
        (np.geomspace(1, 1000, 12), []),
        ([1, 2, 3, 4, 4.1, 4.2, 4.3, 5.3, 6.3, 7.3], []),
        ([1, 2, 3, 4, 20, 40, 41, 42, 43], [(4, 20), (20, 40)]),
        ([1, 2, 3, 30], [(3, 30)]),
        ([1, 30], []),
    ],
)
def test_a_change_of_step_is_no_gap(nodes, gaps):
    nodes = np.array(nodes, float)
    assert Nodes(nodes, np.zeros(len(nodes), bool)).gaps_holding((nodes[1:] + nodes[:-1]) / 2) == gaps


@pytest.mark.parametrize(
    "bad, names, order",
    [([8], None, 0), ([8], None, 2), ([8, 9], ["T TM TM"], 0), ([1], ["T TM TM"], 0), ([8, 11], None, 0)],
)
def test_garbage_at_one_frequency_does_not_reach_its_neighbours(tmp_path, bad, names, order):
    """With T alone the garbage fits exactly, and only its neighbours show it."""
    samples = samples_of(resonance(BAND), complete([0], [0], names=names) if names else complete([0, 30], [0]), BAND)
    wrong = np.isin(samples.frequency, BAND[bad])
    value = np.where(wrong, 0.5 * random_complex(np.random.default_rng(0), len(samples)), samples.value)
    cell = fit_of(replace(samples, value=value), tmp_path, spatial_order=order)
    between = (BAND[1:] + BAND[:-1]) / 2
    result = cell.predict(frequency=between)
    close(result["T"].squeeze()[:, 0, 0], scatter(resonance(between), between).T[:, 0, 0], 5e-3)
    assert said(result, "look wrong", f"{BAND[bad[0]] / 1e9:g} GHz")
    assert said(cell.predict(frequency=BAND[bad[0]]), "look wrong")
    assert not said(cell.predict(frequency=between[20:]), "look wrong")


def test_a_missing_cell_is_not_called_a_pole():
    job = {"sweep": {"frequency": BAND[:3]}, "sheet": {"chi": {"ee_xx": [1e-3, 2e-3], "ee_yy": [1e-3, 2e-3]}}}
    truth = sweep(job).rename(ee_xx="w", ee_yy="l")
    present = (truth.w + truth.l < 3.5e-3) & ((truth.w > 1.5e-3) | (truth.frequency < BAND[2]))
    result = fit(truth.where(present), components=["ee_xx", "ee_yy"]).predict()
    assert said(result, "NaN at 5 of 12", "1 of its 4 cells", "l = 2 mm, w = 2 mm", "part of the band")
    assert not said(result, "pole")
    assert not said(result, "converged")
    xr.testing.assert_allclose(comparable(result["T"]), comparable(truth["T"].where(present)), check_dim_order=False)


@pytest.mark.parametrize("damage", ["lost", "flipped"])
def test_damage_to_any_chunk_of_a_fit_stops_its_sweep(tmp_path, damage):
    store = shutil.copytree(DATA / "stores" / "polynomial.zarr", tmp_path / "fit.zarr")
    chunks = [path for path in store.glob("*/c/**/*") if path.is_file()]
    assert len(chunks) == 30
    for path in chunks:
        content = path.read_bytes()
        path.unlink() if damage == "lost" else path.write_bytes(bytes([content[0] ^ 1]) + content[1:])
        with pytest.raises(RunError, match=f"damaged: {path.relative_to(store).as_posix()}"):
            sweep({"sheet": {"from": store}})
        path.write_bytes(content)


def test_workers_keep_no_fit_from_before_its_repair_or_replacement(tmp_path, cli, job):
    """A small job runs on threads of this process, which outlives each run as a cluster's workers do."""
    shutil.copytree(DATA / "stores", tmp_path, dirs_exist_ok=True)
    path = job('[sweep]\ntheta = 25\n[sheet]\nfrom = "polynomial.zarr"')
    before = open_store(run(path).store)["T"].values
    (tmp_path / "polynomial.zarr/spatial_order/c/0").unlink()
    result = cli("run", path, "--overwrite")
    assert (result.status, result.err.count("error:")) == (1, 1)
    assert "spatial_order/c/0 is missing" in result.err
    assert verify(tmp_path / "polynomial.zarr", repair=True).complete
    close(open_store(run(path, overwrite=True).store)["T"].values, before)
    other = open_fit(tmp_path / "extraction.zarr")
    other.save(tmp_path / "polynomial.zarr", overwrite=True)
    close(open_store(run(path, overwrite=True).store)["T"].values, other.predict(theta=25)["T"].values)


def test_a_released_fit_knows_its_symmetry_from_its_job(tmp_path):
    job = {"sweep": {"theta": 30, "phi": 120, "direction": "backward"}, "sheet": {"from": tmp_path / "fit.zarr"}}
    root = shutil.copytree(DATA / "stores" / "polynomial.zarr", tmp_path / "fit.zarr") / "zarr.json"
    assert not sweep(job).attrs["warnings"]
    root.write_text(root.read_text().replace("symmetry = ", "# "))
    result = sweep(job)
    assert said(result, "azimuths", "φ = 120°")
    assert said(result, "lit from the back")
