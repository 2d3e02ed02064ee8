import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf
import xarray as xr
from scipy.io import loadmat
from support import K0, close, random_complex, reciprocal_part

from metasweep.pipeline import InputError, open_store
from metasweep.pipeline.results.export import export
from metasweep.pipeline.results.export import netcdf as netcdf_module
from metasweep.pipeline.results.query import query
from metasweep.pipeline.results.tables import text_cell
from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import COMPONENTS

CHI = reciprocal_part(random_complex(np.random.default_rng(6), 6, 6)) / K0 / 2
SHEET = "[sheet.chi]\n" + "\n".join(f'{name} = "{value}"' for name, value in zip(COMPONENTS, CHI.ravel(), strict=True))
GLASS = "[media]\nback = { eps = 2.25 }"
DISPERSIVE = '[media]\nfront = { eps = { constant = 1, debye = { strength = 0.5, relaxation = "90 GHz" } } }'
BOTH = 'direction = ["forward", "backward"]'


def sweep(angles, media=GLASS):
    return f'[sweep]\nwavelength = ["30 mm", "28 mm", "33 mm"]\n{angles}\n{media}\n{SHEET}'


@pytest.mark.parametrize(
    ("ending", "angles", "media"),
    [
        ("s4p", "theta = [0, 25, -50]", GLASS),
        ("s4p", f"theta = [0, 25, 50]\n{BOTH}", GLASS),
        ("s4p", 'theta = [0, 15, 35]\ndirection = "backward"', GLASS),
        ("s4p", f"kt = [0, 0.4, 0.8]\n{BOTH}", GLASS),
        ("s4p", "theta = [0, 25, 60]", "[media]\nfront = { eps = 2.25 }"),
        ("s4p", "theta = [0, 25, 50]", DISPERSIVE),
        ("csv", f"theta = [0, 25, 50]\n{BOTH}", GLASS),
    ],
    ids=["forward", "both", "backward", "kt", "past the critical angle", "dispersive", "sample table"],
)
def test_our_readers_take_an_export_back_to_the_same_chi(swept, tmp_path, ending, angles, media):
    paths = export(swept(sweep(f"{angles}\nphi = [0, 50, 110]", media)), tmp_path / "out" / f"cell.{ending}")
    assert len(set(paths)) == (9 if ending == "s4p" else 1)
    fit = swept(f'[extract]\n{media}\n[[data]]\npath = "out/*.{ending}"', "fit")
    close(K0 * open_store(fit).chi, [K0 * CHI.ravel()] * 3, 1e-9)


def test_touchstone_ports_share_one_tangential_wavevector(cli, swept, tmp_path):
    store = swept(sweep(f"theta = [0, 30]\nphi = [0, 20]\n{BOTH}"))
    result = cli("export", store, "-o", tmp_path / "z.s4p", "--at", "theta=30", "--at", "phi=20")
    assert result == (0, f"{tmp_path / 'z.s4p'}\n", "")
    network = skrf.Network(tmp_path / "z.s4p")
    close(network.f, 299_792_458 / np.array([33e-3, 30e-3, 28e-3]), 1e-3)
    forward, backward = (
        scatter(CHI, network.f, phi=20, kt=0.5, back=Medium(2.25), direction=direction, backend="numpy")
        for direction in ("forward", "backward")
    )
    tm_first = network.s[:, [1, 0, 3, 2]][:, :, [1, 0, 3, 2]]
    close(tm_first, np.block([[forward.R, backward.T], [forward.T, backward.R]]))


@pytest.mark.parametrize("ending", ["s4p", "csv"])
def test_a_swept_parameter_comes_back_as_a_library(swept, tmp_path, ending):
    store = swept('[sweep]\nfrequency = [9e9, 1e10]\n[sheet.chi]\nee_xx = ["2-1j mm", "3-1j mm"]')
    export(store, tmp_path / f"cell.{ending}")
    fit = swept(f'[extract]\ncomponents = ["ee_xx"]\n[[data]]\npath = "*.{ending}"', "fit")
    assert open_store(fit).ee_xx_re.units == "m"
    close(query(fit, "ee_xx"), [[2e-3 - 1e-3j] * 2, [3e-3 - 1e-3j] * 2])


def test_a_grounded_structure_has_two_ports(swept, tmp_path):
    layers = SHEET.replace("[sheet.chi]", "[[layers]]\n[layers.chi]") + '\n[[layers]]\nthickness = "4 mm"'
    store = swept(f'[sweep]\nfrequency = 1e10\ntheta = 20\n[media]\nback = "pec"\n{layers}')
    with pytest.raises(InputError, match=r"name the file g\.s2p"):
        export(store, tmp_path / "g.s4p")
    close(skrf.Network(*export(store, tmp_path / "g.s2p")).s[0], query(store, "R").values[::-1, ::-1])


def test_the_missing_half_is_solved_from_the_job_in_the_store_or_refused(swept, tmp_path):
    (tmp_path / "chi.csv").write_text("frequency_hz,re,im\n1e9,0.01,0\n3e9,0.02,0\n")
    tabled = swept('[sweep]\nfrequency = 2e9\n[sheet.chi]\nee_xx = { table = "chi.csv" }', "tabled")
    moved = shutil.copytree(swept(sweep("")), tmp_path / "elsewhere" / "moved.zarr")
    (tmp_path / "job.toml").unlink()
    assert export(moved, tmp_path / "a.s4p") and export(tabled, tmp_path / "b.s4p")
    (tmp_path / "chi.csv").write_text("frequency_hz,re,im\n1e9,0.01,0\n3e9,0.03,0\n")
    with pytest.raises(InputError, match="has moved or changed"):
        export(tabled, tmp_path / "c.s4p")
    assert not (tmp_path / "c.s4p").exists()


def test_netcdf_and_matlab_hold_the_store(designs, tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf_module, "_POINTS_AT_ONCE", 1)
    expected = xr.open_zarr(designs).sel(theta=slice(10, 20), phi=[45])
    for ending in ("nc", "mat"):
        export(designs, tmp_path / f"all.{ending}", at={"theta": (10, 20), "phi": 45})
    with xr.open_dataset(tmp_path / "all.nc") as found:
        assert found.R_re.dims == expected["R"].dims and found.frequency.units == "Hz"
        close(found.R_re + 1j * found.R_im, expected["R"], 0)
        close(found.T_re.ee_yy_re + 1j * found.ee_yy_im, expected.ee_yy, 0)
        assert found.pol_in.values.tolist() == ["TM", "TE"] and found.job == expected.job
        assert json.loads(found.conventions) == expected.conventions
    found = loadmat(tmp_path / "all.mat")
    close(found["T"], expected["T"], 0)
    close(found["ee_yy"][:, 0], expected.ee_yy, 0)
    about = loadmat(tmp_path / "all.mat", simplify_cells=True)["metasweep"]
    assert tuple(about["dims"]["T"]) == expected["T"].dims and about["units"]["theta"] == "deg"
    assert about["conventions"] == json.dumps(expected.conventions, ensure_ascii=False)


def test_named_quantities_are_columns(designs, tmp_path):
    at = {"frequency": 8e9, "phi": 45, "theta": 30, "direction": "forward"}
    with export(designs, tmp_path / "q.csv", ["t_lcp_tm", "absorptance"], at)[0].open() as file:
        table = list(csv.DictReader(file))
    assert ",".join(table[0]) == "direction,ee_yy,frequency,phi,theta,T_LCP_TM_re,T_LCP_TM_im,absorptance"
    close([float(row["T_LCP_TM_im"]) for row in table], query(designs, "T_LCP_TM_im", at), 0)
    close([float(row["absorptance"]) for row in table], query(designs, "absorptance", at), 0)


@pytest.mark.filterwarnings("ignore:of the 11 points")
def test_a_fit_goes_out_whole(resonant, tmp_path):
    store, band, ee_xx = resonant
    for ending in ("nc", "mat", "csv"):
        export(store, tmp_path / f"fit.{ending}")
    matlab, expected = loadmat(tmp_path / "fit.mat"), xr.open_zarr(store)
    with xr.open_dataset(tmp_path / "fit.nc") as netcdf:
        for name, array in expected.data_vars.items():
            found = netcdf[name] if name in netcdf else netcdf[f"{name}_re"] + 1j * netcdf[f"{name}_im"]
            np.testing.assert_array_equal(found, array)
            np.testing.assert_array_equal(matlab[name].squeeze(), array)
        assert netcdf.sample_pol_in.codes == "TM TE RCP LCP"
    table = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    close(table["frequency"], band, 0)
    close(table["ee_xx_re"] + 1j * table["ee_xx_im"], ee_xx, 1e-10)
    assert np.isnan(table["ee_zz_re"]).tolist() == (table["identifiable"] == 0).tolist() == [False] * 8 + [True] * 3


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1", '=A("x";"y"),1', "a;=1"])
def test_text_never_becomes_a_formula(text):
    for delimiter in ",;\t":
        (cell,) = next(csv.reader([text_cell(text)], delimiter=delimiter))
        assert cell.removeprefix("'") == text and cell.lstrip()[0] not in "=+-@"


def test_an_axis_named_like_a_formula_stays_text(cli, swept, tmp_path):
    store = Path(swept("[sweep]\nfrequency = 1e9\n[sheet.chi]\nee_xx = [-1, -2]"))
    (store / "ee_xx").rename(store / "=1+1")
    for metadata in store.rglob("zarr.json"):
        metadata.write_text(metadata.read_text().replace('"ee_xx"', '"=1+1"'))
    assert cli("query", store, "psi").out.startswith("'=1+1,value\n-1.0,")
    for names in ([], ["psi"]):
        assert ",'=1+1" in export(store, tmp_path / "a.csv", names)[0].read_text().splitlines()[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "name the file to write with -o"),
        ("-o a.xlsx", "end it with one of .csv, .nc, .mat, .s4p"),
        ("-o .", "is a folder"),
        ("-o file/a.csv", "can't be written"),
        ("-o a.s4p", "4,275 files"),
        ("psi -o a.s4p", "name no quantity"),
        ("-o a.s4p --at direction=backward --at phi=0", "the wave is evanescent there"),
    ],
)
def test_bad_exports_leave_nothing(cli, designs, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    result = cli("export", designs, *arguments.split(), "--at", "frequency=8GHz")
    assert result.status == 2 and words in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_nothing_is_written_into_a_store(designs):
    with pytest.raises(InputError, match="inside the store"):
        export(designs, Path(designs) / "a.csv")
