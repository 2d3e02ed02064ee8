"""Extraction jobs, from a sample table to a store and its summary."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import FREQUENCY, K0, L_SHAPE, SPLIT_RING, ZIGZAG, close, random_complex, reciprocal_part, refused, stored
from synthetic import PAPER_SAMPLES, complete, lorentz, samples_of, write_table

from metasweep.pipeline import check, run
from metasweep.pipeline.kinds.extraction import job as extraction_job
from metasweep.solver import Medium, scatter
from metasweep.solver.samples import Samples
from metasweep.solver.sheets.components import tensor
from metasweep.solver.waves.media import wavenumber

BAND = np.linspace(8e9, 12e9, 21)
DATA = '\n[[data]]\npath = "*.csv"\n'
DIAGONAL = '[extract]\ncomponents = ["ee_xx", "ee_yy", "ee_zz", "mm_yy"]\n'


def diagonal(f):
    return np.array(
        [tensor({"ee_xx": lorentz(x, 4e-3, 10e9, 4e8), "ee_yy": 2e-3, "ee_zz": 6e-4, "mm_yy": 3e-4}) for x in f]
    )


@pytest.fixture
def samples():
    return samples_of(diagonal(BAND), complete([0, 20, 40], [0, 90]), BAND)


def warned(summary, *words):
    return any(all(word in warning for word in words) for warning in summary.warnings)


@pytest.mark.parametrize("reciprocal", [True, False])
def test_a_general_sheet_comes_back_through_a_resonance(job, tmp_path, reciprocal):
    background, resonant = random_complex(np.random.default_rng(3), 2, 6, 6) / K0
    chi = 0.4 * background + lorentz(BAND, 0.1, 10e9, 5e7)[:, None, None] * resonant
    chi = reciprocal_part(chi) if reciprocal else chi
    rows = complete([0, 25, 50], [0, 70, 200], ["forward"] if reciprocal else ["forward", "backward"])
    write_table(tmp_path / "a.csv", samples_of(chi, rows, BAND, back=Medium(2.2)))
    _, fit = stored(job(f"[extract]\nreciprocal = {str(reciprocal).lower()}\n[media]\nback = {{ eps = 2.2 }}{DATA}"))
    close(wavenumber(BAND)[:, None] * (fit.chi.values - chi.reshape(-1, 36)), 0, 1e-6)
    assert (fit.converged & fit.identifiable & ~fit.ambiguous).all()
    assert fit.held_out_error.isnull().all()


@pytest.mark.parametrize(
    "name, table, eps", [("l-shape", L_SHAPE, 2.1316), ("split-ring", SPLIT_RING, 1), ("zigzag", ZIGZAG, 1)]
)
def test_the_papers_samples(job, tmp_path, name, table, eps):
    write_table(tmp_path / "a.csv", samples_of(tensor(table) / K0, PAPER_SAMPLES[name], back=Medium(eps)))
    summary, fit = stored(job(f"[extract]\ncomponents = {list(table)}\n[media]\nback = {{ eps = {eps} }}{DATA}"))
    assert np.nanmin(abs(K0 * fit.solutions.values[0] - tensor(table).ravel()).max(axis=1)) < 1e-8
    assert fit.ambiguous.item() == warned(summary, "ambiguous") == (name != "zigzag")
    assert warned(summary, "chi_std is unknown")


def test_one_passive_branch_whatever_the_tasks_and_workers(job, tmp_path, monkeypatch):
    f = np.linspace(9e9, 11e9, 9)
    passive = {"ee_zz": 0.8 - 0.2j, "ee_xz": 0.2, "mm_yy": 0.2 - 0.1j, "em_xy": -0.3j}
    chi = np.array([tensor(passive | {"ee_xx": lorentz(x, 0.5, 10e9, 1e9)}) / K0 for x in f])
    write_table(tmp_path / "a.csv", samples_of(chi, PAPER_SAMPLES["l-shape"], f, back=Medium(2.1316)))
    text = f"[extract]\ncomponents = {list(L_SHAPE)}\n[media]\nback = {{ eps = 2.1316 }}{DATA}"
    _, fit = stored(job(text))
    assert (fit.ambiguous & fit.passive).all()
    close(K0 * fit.chi.values, K0 * chi.reshape(-1, 36), 1e-8)
    monkeypatch.setattr(extraction_job, "_TASK_SECONDS", 0.0)
    other = xr.open_zarr(run(job(text, "other"), workers=2).store)
    assert other.attrs["tasks"]["fit"] > fit.attrs["tasks"]["fit"]
    xr.testing.assert_equal(other.load(), fit)


def test_row_order_files_and_ragged_frequencies_do_not_matter(job, tmp_path, samples):
    samples = samples[(samples.frequency < 11e9) | (samples.phi == 0)]
    write_table(tmp_path / "a.csv", samples)
    _, fit = stored(job(DIAGONAL + DATA))
    order = np.random.default_rng(0).permutation(len(samples))
    write_table(tmp_path / "a.csv", samples[order[:100]])
    write_table(tmp_path / "b.csv", samples[order[100:]])
    xr.testing.assert_equal(stored(job(DIAGONAL + DATA, "other"))[1], fit)
    close(fit.chi.values, diagonal(BAND).reshape(-1, 36))


def test_hidden_components_are_named_and_are_not_numbers(job, tmp_path, samples):
    write_table(tmp_path / "a.csv", samples[samples.theta == 0])
    summary, fit = stored(job(DIAGONAL + DATA))
    assert not fit.identifiable.any()
    assert fit.chi.sel(component="ee_zz").isnull().all()
    assert np.isinf(fit.chi_std.sel(component="ee_zz")).all()
    close(fit.chi.sel(component="ee_xx"), diagonal(BAND)[:, 0, 0])
    assert warned(summary, "can't see ee_zz,", "Add T_TM_TM at θ 30°")


def test_a_fixed_component(job, tmp_path, samples):
    write_table(tmp_path / "a.csv", samples[samples.theta == 0])
    _, fit = stored(job(DIAGONAL + 'fixed = { ee_zz = "0.6 mm" }' + DATA))
    assert fit.identifiable.all()
    close(fit.chi.values, diagonal(BAND).reshape(-1, 36))


def test_bad_frequencies_are_flagged_and_leave_the_rest(job, tmp_path, samples):
    value = np.where(
        samples.frequency == BAND[5], random_complex(np.random.default_rng(0), len(samples)), samples.value
    )
    write_table(
        tmp_path / "a.csv", replace(samples, value=value)[(samples.frequency != BAND[9]) | (samples.theta == 20)]
    )
    summary, fit = stored(job(DIAGONAL + "hold_out = { theta = [20] }" + DATA))
    good = np.delete(np.arange(21), [5, 9])
    close(fit.chi.values[good], diagonal(BAND)[good].reshape(-1, 36))
    close(fit.held_out_error[good], 0)
    assert not fit.converged[9]
    assert fit.chi[9].isnull().all()
    assert warned(summary, "did not converge", "9.8 GHz")
    assert warned(summary, "fits these data poorly", "at 9 GHz")


def test_good_data_bring_no_warning(job, tmp_path, samples):
    noisy = samples.value + 3e-3 * random_complex(np.random.default_rng(1), len(samples))
    write_table(tmp_path / "a.csv", replace(samples, value=noisy, std=np.full(len(samples), 3e-3)))
    summary, fit = stored(job(DIAGONAL + "hold_out = { theta = 20, phi = 90 }" + DATA))
    assert summary.warnings == []
    assert fit.sample_held_out.sum() == 8 * len(BAND)
    assert float(np.sqrt((fit.held_out_error**2).mean())) == pytest.approx(3e-3 * np.sqrt(2), rel=0.2)


def test_gain_is_not_blamed_on_the_time_convention(job, tmp_path):
    write_table(tmp_path / "a.csv", samples_of(diagonal(BAND).conj(), complete([0, 40], [0, 90]), BAND))
    summary, fit = stored(job(DIAGONAL + DATA))
    assert not fit.passive.any()
    assert warned(summary, "not passive")
    assert not warned(summary, "time_convention")  # conjugated data carry the same power


def test_conjugated_data_are_passive_but_run_backward_in_time(job, tmp_path, samples):
    write_table(tmp_path / "a.csv", replace(samples, value=samples.value.conj()))
    summary, fit = stored(job(DIAGONAL + DATA))
    assert fit.passive.all()
    assert warned(summary, "turn anticlockwise", "time_convention")


def test_repeats_are_averaged_and_a_wide_disagreement_is_named(job, tmp_path):
    one = samples_of(tensor({"ee_xx": 1 / K0}), [("T TM TM", 0, 0)])
    write_table(tmp_path / "a.csv", Samples.join([replace(one, value=one.value + shift) for shift in (-0.1, 0.1)]))
    summary, fit = stored(job(f'[extract]\ncomponents = ["ee_xx"]{DATA}'))
    close(K0 * fit.chi.sel(component="ee_xx", frequency=FREQUENCY), 1, 1e-5)
    assert warned(summary, "disagree widely", "T_TM_TM at θ 0°")


@pytest.mark.parametrize(
    "text, words",
    [
        ('symmetry = ["mirror_y"]\ncomponents = ["ee_xy"]', ["line 3", "mirror_y forbids ee_xy"]),
        ('symmetry = ["c4z"]', ["line 2", "did you mean c4_z"]),
        ('components = ["ee_xq"]', ["line 2", "unknown component", "did you mean ee_"]),
        ("components = []", ["no component to fit"]),
        ('symmetry = "c4_z"\nfixed = { ee_xx = 1, ee_yy = 2 }', ["line 3", "break the tie"]),
        ("hold_out = { theta = [20, 21] }", ["line 2", "21 matches no sample", "0, 20, 40"]),
        ("hold_out = { theta = [0, 20, 40] }", ["line 2", "every sample"]),
        ("hold_out = { theta = [] }", ["line 2", "empty"]),
        ("hold_out = { thet = 3 }", ["did you mean theta"]),
        ("spatial_order = 3", ["line 2", "0, 2, 4, auto"]),
        ("[media]\nback = { eps = [1, 2] }", ["line 3", "one value"]),
        ('[[layers]]\nthickness = "1 mm"', ["unknown = true"]),
    ],
)
def test_bad_input(cli, job, tmp_path, samples, text, words):
    write_table(tmp_path / "a.csv", samples[samples.frequency == BAND[0]])
    refused(cli("run", job(f"[extract]\n{text}{DATA}")), "job.toml", *words)
    assert not (tmp_path / "job.zarr").exists()


def test_a_component_lost_in_the_noise_is_named(job, tmp_path):
    clean = samples_of(diagonal(BAND[:1]), complete([0, 1], [0, 90]), BAND[:1])
    write_table(tmp_path / "a.csv", replace(clean, std=np.full(len(clean), 1e-3)))
    summary, _ = stored(job(DIAGONAL + 'spatial_order = "auto"' + DATA))
    assert warned(summary, "barely see ee_zz at")
    assert warned(summary, "needs three values of θ")


def test_a_library_is_fitted_and_swept_cell_by_cell(job, tmp_path):
    for width in (1, 2):
        band = BAND[::width]
        write_table(tmp_path / f"w{width}mm.csv", samples_of(width * diagonal(band), complete([0, 40], [0, 90]), band))
    _, fit = stored(job(DIAGONAL + '[[data]]\npath = "w{w}mm.csv"', "fit"))
    assert fit.converged.sum("frequency").values.tolist() == [21, 11]
    summary, sweep = stored(job('[sweep]\ntheta = 30\n[sheet]\nfrom = "fit.zarr"\nrotation = [0, 90]'))
    for width, tolerance in ((1, 1e-12), (2, 1e-3)):
        expected = scatter(width * diagonal(BAND), BAND, 30, -90).T
        close(sweep["T"].sel(w=width * 1e-3, rotation=90).squeeze(), expected, tolerance)
    assert not warned(summary, "not converged")  # the frequencies that a cell lacks are no failure


def test_renaming_a_file_changes_the_job_and_moving_the_folder_does_not(job, tmp_path, samples, monkeypatch):
    write_table(tmp_path / "w1.csv", samples)
    run(job(DIAGONAL + '[[data]]\npath = "w{w}.csv"'))
    moved = shutil.copytree(tmp_path, tmp_path.with_name(tmp_path.name + "-moved"))
    monkeypatch.chdir(moved)
    assert check("job.toml").complete
    (moved / "w1.csv").rename(moved / "w2.csv")
    assert not check("job.toml").complete


def test_a_held_out_angle_takes_the_backward_light_of_the_same_wavevector(job, tmp_path):
    inside = np.degrees(np.arcsin(np.sin(np.radians(40)) / 1.5))
    rows = complete([0, 20, 40], [0, 90]) + complete([inside], [0], ["backward"])
    write_table(tmp_path / "a.csv", samples_of(diagonal(BAND[:1]), rows, BAND[:1], back=Medium(2.25)))
    assert "24 held out" in check(job(f"{DIAGONAL}hold_out.theta = 40\n[media]\nback.n = 1.5{DATA}")).facts["samples"]
