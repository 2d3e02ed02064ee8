"""`compare`, and holding a whole table of data out of a fit."""

import warnings

import numpy as np
import pytest
from exports import BAND, known_chi, table, write
from support import close
from synthetic import complete, samples_of, write_table

from metasweep.pipeline import InputError, compare, fit, open_fit, run, sweep, verify
from metasweep.solver import scatter

CHI = {"ee_xx": "4-0.4j mm", "ee_yy": "2 mm", "ee_zz": "1 mm"}
MATRIX = np.diag([4e-3 - 4e-4j, 2e-3, 1e-3, 0, 0, 0])
LIGHT = {"frequency": BAND, "theta": [0, 20, 40], "phi": [0, 30]}


@pytest.fixture(scope="module")
def result():
    return sweep({"sweep": LIGHT, "sheet": {"chi": CHI}})


@pytest.fixture(scope="module")
def cell(result):
    return fit(result, components=list(CHI))


def test_two_interfaces_differ_as_fresnel_says():
    first, second = (
        sweep({"sweep": {"frequency": 1e10, "theta": [0, 60]}, "media": {"back": {"n": n}}}) for n in (1.5, 2)
    )
    cos = np.cos(np.radians([0, 60]))
    te = [(cos - np.sqrt(n**2 - 1 + cos**2)) / (cos + np.sqrt(n**2 - 1 + cos**2)) for n in (1.5, 2)]
    with pytest.warns(UserWarning, match="different media"):
        found = compare(first, second, coefficients="R_TE_TE")
    close([found.rms, found.worst], [np.sqrt(np.mean((te[0] - te[1]) ** 2)), abs(te[0] - te[1]).max()])
    assert found.where == {"coefficient": "R_TE_TE", "frequency": 1e10, "theta": 60, "phi": 0, "direction": "forward"}


def test_it_finds_one_wrong_value(result, cell, tmp_path):
    samples = samples_of(MATRIX, complete([0, 40], [30]), BAND)
    wrong = np.flatnonzero((samples.frequency == BAND[3]) & (samples.theta == 40) & (samples.coefficient == 1))[1]
    samples.value[wrong] += 0.1j
    path = write_table(tmp_path / "bench.csv", samples)
    for pair in ((result, path), (path, cell), (path, result, cell)):
        found = compare(*pair)
        close([found.worst, found.rms], [0.1, 0.1 / np.sqrt(len(samples))], 1e-9)
        assert [found.where[key] for key in ("coefficient", "frequency", "theta")] == ["R_TM_TE", BAND[3], 40]
    assert compare(cell, path, at={"theta": 0}).worst < 1e-9 and compare(cell, path, coefficients="T").worst < 1e-9
    assert compare(cell, path, at={"frequency": "10:12 GHz"}).worst < 1e-9


def test_a_fit_is_solved_at_any_angle_side_and_polarization(cell, tmp_path):
    names = ["T LCP TM", "R RCP RCP", "R TE LCP", "T TM TE"]
    samples = samples_of(MATRIX, complete([13, 35], [77], ("forward", "backward"), names), BAND)
    with warnings.catch_warnings(action="ignore"):
        found = compare(cell, write_table(tmp_path / "circular.csv", samples))
    assert found.worst < 1e-9 and found.differences[0].count == len(samples)


def test_a_spectrum_with_no_phase_is_compared_by_magnitude(cell, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    size = abs(scatter(MATRIX, BAND, 30).T[:, 1, 1]) - 0.02
    write(tmp_path, "spectrum.csv", table({"Freq (GHz)": BAND / 1e9, "S21 dB": 20 * np.log10(size)}))
    cell.save("cell.zarr")
    assert "flag" in cli("compare", "cell.zarr", "spectrum.csv").err
    done = cli("compare", "cell.zarr", "spectrum.csv", "--theta", 30, "--polarization", "TE")
    assert "RMS difference    0.02\n" in done.out and "magnitudes alone" in done.out and not done.err
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    write(tmp_path, "bench.toml", '[extract]\n[[data]]\npath = "spectrum.csv"\ntheta = 30\npolarization = "TE"')
    assert "RMS difference    0.02\n" in cli("compare", "cell.zarr", "bench.toml").out


def test_a_sweep_is_interpolated_along_frequency_alone(result, tmp_path):
    path = write_table(tmp_path / "a.csv", samples_of(MATRIX, complete([20, 25], [0]), [7e9, 8.1e9, 9.7e9]))
    with pytest.warns(UserWarning) as caught:
        found = compare(result, path)
    assert found.worst < 1e-5 and found.differences[0].count == 16
    assert "32 of the 48 values" in str(caught[0].message) and "interpolated" in str(caught[1].message)
    with pytest.raises(InputError, match=r"no value in common.*θ 20° to 25°"):
        compare(result, path, at={"theta": 25})


def test_a_sweep_over_kt_and_falling_frequencies_matches_angles(result):
    light = {"frequency": BAND[::-1], "kt": np.sin(np.radians([0, 20, 40])), "phi": [360, 30]}
    other = sweep({"sweep": light, "sheet": {"chi": CHI}})
    for pair in ((other, result), (result, other)):
        found = compare(*pair)
        assert found.worst < 1e-12 and found.differences[0].count == 2 * result["T"].size


def test_parameters_are_matched_or_chosen(result):
    job = {
        "sweep": LIGHT | {"frequency": np.linspace(8e9, 12e9, 21)},
        "sheet": {"chi": CHI | {"ee_yy": ["2 mm", "3 mm"]}},
    }
    library = sweep(job)
    with pytest.raises(InputError, match="--at ee_yy=2mm"):
        compare(result, library)
    assert compare(result, library, at={"ee_yy": "2mm"}).worst < 1e-12
    assert compare(library, library).worst == 0
    with pytest.raises(InputError, match="did you mean theta"):
        compare(result, result, at={"thta": 0})


def test_two_fits_are_compared_between_their_samples(result, cell):
    with warnings.catch_warnings(action="ignore"):
        poorer = fit(result, components=["ee_xx", "ee_yy"])
        found = compare(cell, poorer, at={"theta": 25, "phi": 0})
        expected = abs(cell.predict(theta=25)[["T", "R"]] - poorer.predict(theta=25)[["T", "R"]]).to_array().max()
    close(found.worst, expected.item())
    assert found.worst > 1e-3


def test_the_figure_shows_both_and_their_difference(cell, tmp_path):
    samples = samples_of(known_chi(BAND), complete([20], [0], names=["T TM TM"]), BAND)
    found = compare(
        cell, write_table(tmp_path / "$x$.csv", samples), output=tmp_path / "a.pdf", size=(3.4, 5), unit="mm"
    )
    magnitude, _, difference = found.figure.axes
    model, data = (line for line in magnitude.lines if len(line.get_xdata()))
    close(data.get_ydata(), abs(samples.value))
    close(model.get_ydata(), abs(scatter(MATRIX, 299_792_458e3 / model.get_xdata(), 20).T[:, 0, 0]), 1e-4)
    assert len(model.get_xdata()) > 300 and difference.get_xlabel() == "wavelength (mm)"
    close(max(line.get_ydata().max(initial=0) for line in difference.lines), found.worst)


def test_a_whole_table_is_held_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "simulated.csv", samples_of(MATRIX, complete([0, 40], [0]), BAND))
    measured = samples_of(MATRIX, complete([40], [0]), [*BAND[:4], 8.1e9])
    measured.value[:] += 0.2
    write_table(tmp_path / "measured.csv", measured)
    tables = [{"path": "simulated.csv"}, {"path": "measured.csv", "hold_out": True}]
    summary = run({"extract": {"components": list(CHI)}, "data": tables, "output": {"store": "run.zarr"}})
    with pytest.warns(UserWarning, match="held-out samples"):
        saved = fit(tables, components=list(CHI)).save("saved.zarr")
    assert len(summary.warnings) == 2 and "predicts the held-out samples poorly" in summary.warnings[1]
    (tmp_path / "saved.zarr/chi/c/0/0").unlink()
    assert verify(saved, repair=True).complete
    for cell in map(open_fit, (summary, saved)):
        close([cell.residual, cell.held_out_error], [0, 0.2], 1e-9)
        assert cell.chi.sizes["frequency"] == len(BAND)
    with pytest.raises(InputError, match="leaves none to fit"):
        fit(tables[1:])
    with pytest.raises(InputError, match="should be true"):
        fit([tables[1] | {"hold_out": {"theta": 40}}])
