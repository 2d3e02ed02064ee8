"""A rational fit and its sweeps, as queries, pictures and exports show them."""

import csv
import tomllib

import numpy as np
import pytest
import skrf
import xarray as xr
from scipy.io import loadmat
from support import close

from metasweep.pipeline import InputError, export, fit, info, plot, poles, query, report, search, sweep

BAND = np.linspace(8e9, 12e9, 5)
CELL = {"layers": [{"chi": {"ee_xx": "4-1j mm", "ee_yy": "4-1j mm"}}, {"thickness": "6 mm", "eps": 4}]}

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def cell():
    """A thick cell that was lit from the front only."""
    samples = sweep(CELL | {"sweep": {"frequency": BAND, "theta": [0, 15, 30, 45], "phi": [0, 45]}})
    return fit(samples, symmetry=["mirror_x", "c4_z"], model="rational")


@pytest.fixture(scope="module")
def predicted(cell):
    return cell.predict(theta=np.arange(0, 90, 8), phi=[0, 45])


def test_the_models_own_arrays_are_not_shown(cell, cli, tmp_path):
    store = cell.save(tmp_path / "cell.zarr")
    assert "rational_form" in cell.dataset
    with xr.open_dataset(*export(cell, tmp_path / "a.nc")) as netcdf:
        names = [*netcdf.variables, *loadmat(*export(cell, tmp_path / "a.mat"))]
    table = export(cell, tmp_path / "a.csv")[0].read_text()
    page = report(cell, tmp_path / "a.html").read_text("utf-8")
    for text in (info(cell).facts["holds"], cli("query", store).out, " ".join(names), table, page):
        assert "dipolar_residual" in text and "rational_" not in text
    assert "The components are those of the dipolar fit" in page
    assert {row["model"] for row in csv.DictReader(table.splitlines())} == {"rational"}


def test_poles_says_that_it_describes_the_dipolar_chi(cell):
    table = poles(cell, terms=0)
    assert table.startswith("# The dipolar χ") and "not the model that was scored" in table
    assert "ee_xx" in tomllib.loads(table)["sheet"]["chi"]


def test_the_error_bound_is_drawn_on_a_logarithmic_scale(predicted):
    line = predicted.sel(phi=0).isel(frequency=2)
    bound, power = plot(line, ["prediction_error", "absorptance"]).axes
    assert (bound.get_yscale(), power.get_yscale()) == ("log", "linear")
    assert bound.get_ylabel() == "bound on the RMS error of $T$ and $R$"
    close(bound.lines[0].get_ydata(), line.prediction_error[0], 0)
    assert plot(line, "prediction_error", limits=(0, 1)).axes[0].get_yscale() == "linear"
    (mesh,) = plot(predicted.sel(phi=0), "prediction_error").axes[0].collections
    close(mesh.norm(np.sqrt(mesh.norm.vmin * mesh.norm.vmax)), 0.5)
    with pytest.raises(InputError, match='model = "rational" or "auto"'):
        query(predicted.drop_vars("prediction_error"), "prediction_error")


def test_cross_polarization_that_a_mirror_forbids_has_no_phase(predicted):
    assert np.isnan(query(predicted, "T_TE_TM_phase")).all()
    assert np.isfinite(query(predicted, "T_TM_TM_phase")).all()


def test_a_search_says_when_its_best_point_is_a_guess(cell, recwarn):
    with pytest.warns(UserWarning, match="prediction_error is 1 at the best point"):
        search(cell.predict(direction="backward"), "absorptance", highest=1)
    search(cell.predict(theta=15), "absorptance", highest=1)
    assert not [each for each in recwarn if "best point" in str(each.message)]


def test_a_touchstone_file_says_which_half_the_data_do_not_determine(cell, tmp_path):
    with pytest.warns(UserWarning, match="had to solve backward light too.*no samples lit from the back"):
        (path,) = export(cell.predict(theta=20), tmp_path / "cell.s4p")
    assert "entries for backward light go beyond" in path.read_text() and "is bounded by" in path.read_text()
    (true,) = export(sweep(CELL | {"sweep": {"frequency": BAND, "theta": 20}}), tmp_path / "true.s4p")
    close(skrf.Network(path).s[:, :, :2], skrf.Network(true).s[:, :, :2], 1e-3)
