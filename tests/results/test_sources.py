"""Datasets, fits and summaries give the same answers as a store's path."""

from types import SimpleNamespace

import numpy as np
import pytest
import skrf
import xarray as xr
from scipy.io import loadmat
from support import DATA, close

from metasweep.pipeline import InputError, export, fit, info, open_store, plot, poles, query, report, run, search, sweep
from metasweep.pipeline.kinds.quantity import Quantity
from metasweep.pipeline.kinds.sweep import quantities
from metasweep.pipeline.results import search as searching
from metasweep.pipeline.stores.folder import LocalFolder
from metasweep.pipeline.stores.memory import MemoryFolder

JOB = {
    "sweep": {
        "frequency": [8e9, 9e9, 1e10],
        "theta": [0, 20, 50],
        "phi": [0, 30],
        "direction": ["forward", "backward"],
    },
    "media": {"back": {"eps": [2.25, 4]}},
    "sheet": {"chi": {"ee_xx": ["4-1j mm", "6-1j mm"], "ee_xy": "1 mm", "mm_zz": "0.5 mm"}},
}

pytestmark = pytest.mark.filterwarnings("ignore:of the .* asked for")


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return run(JOB | {"output": {"store": str(tmp_path_factory.mktemp("sources") / "job.zarr")}})


@pytest.fixture(scope="module")
def dataset():
    return sweep(JOB)


@pytest.fixture
def no_cluster(monkeypatch, tmp_path):
    """Fails a test that starts a cluster, or leaves a file in the current folder."""
    monkeypatch.setattr(searching, "connect", lambda *_, **__: pytest.fail("a cluster was started"))
    monkeypatch.setattr(searching, "_TASK_POINTS", 1)
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["R_LCP_TM", "absorptance_TE", "mueller_T", "T"])
def test_every_source_gives_the_same_values(summary, dataset, name):
    expected = query(summary.store, name, {"theta": (10, 50)}).compute()
    for source in (summary, dataset, open_store(summary), open_store(summary, chunks=None)):
        xr.testing.assert_allclose(query(source, name, {"theta": (10, 50)}), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "narrow",
    [
        lambda x: x.sel(direction="backward"),
        lambda x: x.sel(theta=20, back_eps=4),
        lambda x: x.isel(frequency=[2, 0], direction=[1, 0], ee_xx=1),
        lambda x: x.isel(direction=0, back_eps=1, ee_xx=0, frequency=1, phi=1, theta=2),
        lambda x: x.isel(theta=slice(None, None, -1)).transpose("theta", ..., "direction"),
    ],
)
def test_selecting_before_a_query_is_the_same_as_selecting_after_it(summary, dataset, narrow):
    for name in ("transmittance_RCP", "R_TE_TM"):
        expected = narrow(query(summary, name)).compute()
        for source in (dataset, open_store(summary)):
            found = query(narrow(source), name)
            xr.testing.assert_allclose(found.transpose(*expected.dims), expected, rtol=0, atol=1e-13)


def test_polarizations_are_found_by_their_labels(dataset):
    turned = dataset.sel(pol_out=["TE", "TM"]).transpose("pol_in", ...)
    xr.testing.assert_identical(query(turned, "T_RCP_TM"), query(dataset, "T_RCP_TM"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.sel(pol_in="TM"), "only a part of pol_in"),
        (lambda x: x.sel(pol_out=["TM"]), "only a part of pol_out"),
        (lambda x: x.sel(pol_in="TM", drop=True), "no axis pol_in"),
        (lambda x: x.sel(theta=20, drop=True), "no axis theta"),
        (lambda x: x.sel(back_eps=4, drop=True), "no axis back_eps"),
        (lambda x: x.isel(theta=xr.DataArray([0, 1]), phi=xr.DataArray([1, 0])), "one axis at a time"),
        (lambda x: x.sel(theta=slice(70, 80)), "no value of theta"),
        (lambda x: x[["T"]], "no variable R"),
        (lambda x: x.drop_attrs(), "lacks the attributes"),
    ],
)
def test_a_dataset_that_has_lost_what_is_needed_is_refused(dataset, change, words):
    with pytest.raises(InputError, match=words):
        query(change(dataset), "absorptance")


@pytest.mark.parametrize(
    ("part", "answered", "refused"),
    [
        ({"pol_in": "TM"}, ["absorptance_TM", "axial_ratio", "R_LCP_TM_phase"], ["T_TE_TE", "T_TM_RCP", "psi"]),
        ({"pol_out": ["TE"], "pol_in": "TE"}, ["R_TE_TE_db", "T_TE_TE_power"], ["reflectance_TE", "mueller_T_11"]),
    ],
)
def test_a_part_of_the_polarizations_gives_what_it_determines(summary, dataset, part, answered, refused):
    for source in (dataset.sel(part), open_store(summary).sel(part)):
        for name in answered:
            xr.testing.assert_allclose(query(source, name), query(dataset, name))
        close(query(source, "T").squeeze(), dataset["T"].sel(part).squeeze())
        for name in refused:
            with pytest.raises(InputError, match="only a part of pol_"):
                query(source, name)


def test_one_component_of_a_fit(resonant):
    part = open_store(resonant[0]).sel(component="ee_xx")
    close(query(part, "ee_xx"), resonant[2], 1e-9)
    for ask in (lambda: query(part, "ee_yy"), lambda: poles(part)):
        with pytest.raises(InputError, match="only a part of component"):
            ask()


@pytest.mark.parametrize("wrong", [None, 3, ["a.zarr"], {"sweep": {}}, np.zeros(3), xr.DataArray([1.0]), b"a.zarr"])
def test_anything_else_is_a_type_error_of_one_line(wrong):
    calls = {query: ["T"], plot: [], export: ["a.csv"], report: ["a.html"], poles: [], info: [], open_store: []}
    for function, arguments in calls.items():
        with pytest.raises(TypeError, match=rf"^expected a store's path, .*; got {type(wrong).__name__}$"):
            function(wrong, *arguments)


def test_a_dataset_is_searched_and_drawn_in_this_process(summary, dataset, no_cluster):
    part = dataset.sel(direction="forward", phi=30)
    best = search(part, "absorptance", highest=2, worst_over="theta")
    close(best, np.sort(query(part, "absorptance").min("theta").values.ravel())[:-3:-1])
    (axes,) = plot(part.isel(back_eps=0, ee_xx=0, theta=1), "reflectance").axes
    close(axes.lines[0].get_ydata(), query(part, "reflectance")[0, 0, :, 1])
    assert info(part).facts["phi"] == "30°" and info(part).facts["theta"] == info(summary).facts["theta"]


def test_a_dataset_is_exported_as_its_store_is(summary, dataset, tmp_path):
    at = {"theta": 20, "phi": 30, "back_eps": 4, "ee_xx": 4e-3 - 1e-3j}
    (stored,) = export(summary, tmp_path / "stored.s4p", at=at)
    for source in (dataset.sel(at), open_store(summary).sel(at)):
        close(skrf.Network(*export(source, tmp_path / "held.s4p")).s, skrf.Network(stored).s)
    edited = dataset.sel(at).assign(R=lambda x: x["R"] / 2)
    with pytest.raises(InputError, match="no longer has the values that its job gives"):
        export(edited, tmp_path / "edited.s4p")


def test_a_fit_in_memory_answers_as_its_store_does(resonant, no_cluster):
    store = resonant[0]
    source = LocalFolder(store)
    held = SimpleNamespace(folder=MemoryFolder("the fit", {key: source.read(key) for key in source.sizes()}))
    for other in (held, open_store(store)):
        xr.testing.assert_identical(query(other, "k0_ee_xx"), query(store, "k0_ee_xx").compute())
        assert search(other, "ee_xx", highest=1).frequency.item() == 10e9
        assert poles(other, terms=1) == poles(store, terms=1)
    assert len(plot(held).axes) == 3
    assert len(plot(open_store(store).isel(frequency=2), "T_TM_TM").axes) == 2


def test_a_prediction_in_memory_is_exported_with_light_from_both_sides(tmp_path):
    job = {"media": {"back": {"eps": 2.25}}, "sheet": {"chi": {"ee_xx": "4-1j mm", "ee_zz": "1 mm"}}}
    grid = {"frequency": [8e9, 9e9], "theta": [0, 40], "phi": [0, 90]}
    cell = fit(sweep(job | {"sweep": grid}), components=["ee_xx", "ee_zz"], media=job["media"])
    wanted = grid | {"theta": 25, "phi": 30}
    expected = skrf.Network(*export(sweep(job | {"sweep": wanted}), tmp_path / "true.s4p")).s
    stored = run({"sweep": wanted, "sheet": cell, "output": {"store": str(tmp_path / "cell.zarr")}})
    for source in (cell.predict(**wanted).isel(theta=0), sweep({"sweep": wanted, "sheet": cell}), stored):
        close(skrf.Network(*export(source, tmp_path / "cell.s4p")).s, expected, 1e-9)


def test_more_axes_than_a_format_allows(tmp_path):
    layers = [{"thickness": ["1 mm"], "eps": [2 + i]} for i in range(16)]
    result = sweep({"sweep": {"frequency": [8e9, 9e9], "theta": [0, 20, 40]}, "layers": layers})
    expected = result["T"].squeeze()
    with xr.open_dataset(*export(result, tmp_path / "a.nc")) as netcdf:
        close(netcdf.T_re + 1j * netcdf.T_im, expected, 0)
        assert all(netcdf.coords[name].item() == expected[name].item() for name in result["T"].dims[:-5])
    matlab = loadmat(*export(result, tmp_path / "a.mat"), simplify_cells=True)
    close(matlab["T"], expected, 0)
    assert tuple(matlab["metasweep"]["dims"]["T"]) == expected.dims


def test_a_fit_and_its_prediction_need_no_files(no_cluster):
    grid = {"frequency": [8e9, 9e9, 1e10], "theta": [0, 40], "phi": [0, 90]}
    truth = sweep({"sweep": grid, "sheet": {"chi": {"ee_xx": "4-1j mm", "ee_zz": "1 mm"}}})
    cell = fit(truth, components=["ee_xx", "ee_zz"])
    close(query(cell, "ee_xx"), 4e-3 - 1e-3j, 1e-10)
    assert 'ee_xx = "4-1j mm"' in poles(cell) and info(cell).complete and len(plot(cell).axes) == 2
    close(query(cell.predict(**grid).sel(theta=40), "absorptance"), query(truth, "absorptance", {"theta": 40}), 1e-9)


def test_chi_of_another_model_comes_with_a_warning(resonant, recwarn):
    polynomial = DATA / "stores" / "polynomial.zarr"
    for ask in (lambda: query(polynomial, "chi"), lambda: query(open_store(polynomial), "k0_ee_xx_re")):
        with pytest.warns(UserWarning, match="not the model that was scored") as caught:
            ask()
        assert caught[-1].filename == __file__
    query(polynomial, "residual"), query(resonant[0], "chi"), plot(polynomial, "T_TM_TM_abs")
    assert not [each for each in recwarn if "scored" in str(each.message)]


def test_a_cell_that_a_library_lacks_is_said_to_have_no_data(job, tmp_path):
    export(sweep({"sweep": {"frequency": 1e10}, "sheet": {"chi": {"ee_xx": "3 mm"}}}), tmp_path / "cell.csv")
    entries = "".join(
        f'[[data]]\npath = "cell.csv"\nparameters = {{ w = {w}, l = {n} }}\n' for w, n in ("11", "12", "21")
    )
    library = run(job(f'[extract]\ncomponents = ["ee_xx"]\n{entries}'))
    with pytest.warns(UserWarning, match="of the 4 points asked for, the fit is without data at 1;"):
        assert np.isnan(query(library, "ee_xx").values).tolist() == [[False, False], [False, True]]


def test_a_further_array_of_a_sweep_is_a_quantity(dataset, tmp_path):
    error = abs(dataset["R"].sel(pol_out="TM", pol_in="TM", drop=True)) / 100
    extended = dataset.assign(prediction_error=error)
    close(query(extended, "Prediction-Error"), error, 0)
    close(search(extended, "prediction_error", highest=1), error.max(), 0)
    line = {"direction": 0, "back_eps": 0, "ee_xx": 0, "phi": 0, "theta": 1}
    close(plot(extended.isel(line), "prediction_error").axes[0].lines[0].get_ydata(), error.isel(line), 0)
    close(loadmat(*export(extended, tmp_path / "a.mat"))["prediction_error"], error, 0)
    with xr.open_dataset(*export(extended, tmp_path / "a.nc")) as netcdf:
        close(netcdf.prediction_error, error, 0)


def test_a_new_quantity_is_one_function(cli, summary, dataset, monkeypatch):
    catalog = quantities.SweepCatalog()
    monkeypatch.setattr(quantities, "CATALOG", catalog)

    @catalog.family({"det_T": "the determinant of T"})
    def determinant():
        yield Quantity("det_T", "det T", lambda block: np.linalg.det(block["T"]), "complex128")

    close(query(summary, "det_T_abs"), abs(np.linalg.det(dataset["T"])))
    assert "the determinant of T" in cli("query", summary.store).out


def test_a_fresh_notebook_displays_a_plot(tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    first = f"from metasweep.pipeline import plot\nfigure = plot({str(DATA / 'stores' / 'extraction.zarr')!r})\nfigure"
    cells = [nbformat.v4.new_code_cell(code) for code in (first, "figure.show()", "%matplotlib inline\nfigure")]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert [sum("image/png" in out.get("data", {}) for out in cell.outputs) for cell in notebook.cells] == [1, 1, 1]
