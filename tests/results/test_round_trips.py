"""What is printed for pasting, or exported for reading back, comes back the same."""

import csv
import io
import re
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat
from support import K0, close

from metasweep.pipeline import InputError, export, open_store, query, run, search, sweep

NAMES = [
    ("α", "β"),
    ("宽", "长"),
    ("α", "alpha"),
    ("value", "metasweep"),
    ("re", "cell_re"),
    ("Gap", "gap"),
    ("end", "rank"),
    ("absorptance", "T_TM_TM_re"),
    ("w" * 70 + "a", "w" * 70 + "b"),
    ("t", "r"),
]


@pytest.fixture(scope="module")
def cells():
    """Four cells, which differ in ee_xx and ee_yy."""
    return sweep(
        {"sweep": {"frequency": [9e9, 1e10]}, "sheet": {"chi": {"ee_xx": [1e-3, 2e-3], "ee_yy": [3e-3, 4e-3]}}}
    )


def named(cells, names):
    plain = cells.assign_coords(ee_xx=[1.0, 2.0], ee_yy=[3.0, 4.0])
    return plain.rename(dict(zip(("ee_xx", "ee_yy"), names, strict=True)))


@pytest.mark.filterwarnings("ignore:in this output")
@pytest.mark.parametrize("names", NAMES, ids=lambda names: names[0][:12])
def test_no_axis_is_lost_to_a_name(cells, tmp_path, names):
    source, asked = named(cells, names), ["absorptance", "T_TM_TM", "T_TM_TM_re"]
    expected = query(cells, "T_TM_TM").values

    matlab = loadmat(*export(source, tmp_path / "a.mat", asked), simplify_cells=True)
    axes = matlab["metasweep"]["dims"]["T_TM_TM"][1:3]
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", axis, re.ASCII) and axis != "end" for axis in axes)
    assert [matlab["metasweep"]["axes"][axis] for axis in axes] == list(names)
    close([matlab[axis] for axis in axes], [[1, 2], [3, 4]], 0)
    close(matlab["T_TM_TM"], expected, 0)

    with xr.open_dataset(*export(source, tmp_path / "a.nc", asked)) as netcdf:
        close([netcdf[axis] for axis in netcdf.T_TM_TM_im.dims[1:3]], [[1, 2], [3, 4]], 0)
        close((netcdf.T_TM_TM_re + 1j * netcdf.T_TM_TM_im).squeeze(), expected, 0)

    header, *rows = csv.reader(io.StringIO(export(source, tmp_path / "a.csv", asked)[0].read_text("utf-8")))
    assert len(set(header)) == len(header) == 9
    close([float(row[header.index("T_TM_TM_re")]) for row in rows], expected.real.ravel(), 0)

    best = search(source, "R_TM_TM", highest=1)
    assert len(best.coords) == 7 and best["rank"].item() == 1


@pytest.mark.filterwarnings("ignore:in this output")
@pytest.mark.parametrize("ending", ["csv", "s4p"])
@pytest.mark.parametrize("names", NAMES[:6], ids=lambda names: names[0])
def test_a_library_comes_back_with_all_its_cells(tmp_path, names, ending):
    job = {
        "sweep": {"frequency": [9e9, 1e10], "kt": 0, "direction": ["forward", "backward"]},
        "sheet": {"chi": {"ee_xx": [1e-3, 2e-3], "ee_yy": [3e-3, 4e-3]}},
    }
    export(named(sweep(job), names), tmp_path / f"cell.{ending}")
    data = [{"path": str(tmp_path / f"*.{ending}")}]
    fit = run(
        {"extract": {"components": ["ee_xx", "ee_yy"]}, "data": data, "output": {"store": str(tmp_path / "f.zarr")}}
    )
    chi = open_store(fit).chi.isel(frequency=0)
    for component, values in {"ee_xx": [1, 2], "ee_yy": [3, 4]}.items():
        (axis,) = [dim for dim in chi.dims if chi[dim].values.tolist() == values]
        close(chi.sel(component=component).transpose(..., axis), np.tile(values, (2, 1)) * 1e-3, 1e-10)


def test_a_renamed_axis_is_reported_and_known_to_at(cells, tmp_path):
    source = named(cells, ("α", "value"))
    with pytest.warns(UserWarning, match="the axis α is called alpha"):
        export(source, tmp_path / "a.mat")
    assert query(source, "psi", {"alpha": 2, "cell_value": 4}).dims == ("frequency",)


def test_a_component_and_a_parameter_of_one_name_are_two_columns(cli, swept, tmp_path):
    export(swept('[sweep]\nfrequency = [9e9, 1e10]\n[sheet.chi]\nee_xx = ["2-1j mm", "3-1j mm"]'), tmp_path / "a.csv")
    fit = swept('[extract]\ncomponents = ["ee_xx"]\n[[data]]\npath = "a.csv"', "fit")
    assert "the axis ee_xx_re is called cell_ee_xx_re" in cli("export", fit, "-o", tmp_path / "fit.csv").err
    table = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    close(table["ee_xx_re"], table["cell_ee_xx_re"], 1e-10)


def test_a_sweep_over_kt_is_fitted_back(swept, tmp_path):
    media = "[media]\nfront = { eps = 2 }\nback = { eps = 3 }"
    angles = 'kt = [0, 0.5, 1.1]\ndirection = ["forward", "backward"]'
    export(swept(f'[sweep]\nfrequency = 1e10\n{angles}\n{media}\n[sheet.chi]\nee_zz = "3 mm"'), tmp_path / "a.csv")
    fit = swept(f'[extract]\ncomponents = ["ee_zz"]\n{media}\n[[data]]\npath = "a.csv"', "fit")
    close(K0 * query(fit, "ee_zz"), K0 * 3e-3, 1e-9)


@pytest.mark.parametrize(
    ("back", "theta", "words"),
    [
        (1, 60, r"Ports 3 and 4 \(the back\) are evanescent\. "),
        (-4, 0, "are evanescent"),
        ({"table": [[8e9, 1], [12e9, 3]]}, 60, "are evanescent between 8 GHz and 9 GHz"),
        ("4-1j", 0, "lie in a medium with loss"),
        (1, 30, None),
    ],
)
def test_touchstone_says_where_s_is_no_ratio_of_powers(tmp_path, recwarn, back, theta, words):
    media = {"front": {"eps": 2.25}, "back": {"eps": back}}
    result = sweep({"sweep": {"frequency": [8e9, 9e9, 12e9], "theta": theta}, "media": media})
    text = export(result, tmp_path / "a.s4p")[0].read_text("ascii")
    said = [str(each.message) for each in recwarn]
    assert (re.search(words, text) and re.search(words, said[0])) if words else ("! Ports" not in text and not said)


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("key", ["frequency", "wavelength"])
def test_what_a_search_prints_selects_its_point_again(cli, swept, monkeypatch, terminal, key):
    start, stop = {"frequency": (193.41445e12, 193.41446e12), "wavelength": (1550e-9, 1550.0001e-9)}[key]
    store = swept(f"""
        [sweep]
        {key} = {{ start = {start}, stop = {stop}, num = 31 }}
        theta = {{ start = 0, stop = 10, num = 7 }}
        [sheet.chi]
        ee_xx = ["100-3j nm", "100 nm", "33.3333333333-7j nm"]
    """)
    expected = query(store, "R_TM_TM_im").values
    for wanted in ("lowest", "highest"):
        with monkeypatch.context() as patch:
            patch.setattr(sys.stdout, "isatty", lambda: terminal)
            out = cli("query", store, "R_TM_TM_im", f"--{wanted}", 3, "--at", "theta=1:9").out
        header, *rows = (re.split(r",|\s\s+", line.strip()) for line in out.splitlines()[terminal:])
        ordered = np.sort(expected[..., 1:-1].ravel())
        for row, value in zip(rows, ordered[:3] if wanted == "lowest" else ordered[:-4:-1], strict=True):
            for form in ("{0}={1}", "{0}={1}:{1}"):
                at = [word for pair in zip(header[:-1], row, strict=False) for word in ("--at", form.format(*pair))]
                at[1] = f"{header[0]}={row[0]}"  # a range on a complex axis is by the real part
                again = cli("query", store, "R_TM_TM_im", *at)
                assert again.err == "" and len(again.out.splitlines()) == 2
                assert float(again.out.split()[-1].split(",")[-1]) == value


@pytest.fixture(scope="module")
def slab():
    layers = [{"thickness": {"start": "1 mm", "stop": "12 mm", "num": 12}, "name": "gap"}]
    band = {"start": "8 GHz", "stop": "12 GHz", "num": 5}
    return sweep({"sweep": {"frequency": band, "theta": [0, 10, 40, 80]}, "layers": layers})


@pytest.mark.filterwarnings("ignore:.*range of")
@pytest.mark.parametrize(
    ("axis", "written", "expected"),
    [
        ("frequency", "8e9:9GHz", [8e9, 9e9]),
        ("frequency", "9000000000:8GHz", [8e9, 9e9]),
        ("frequency", "8:9GHz", [8e9, 9e9]),
        ("frequency", "12:11GHz", [11e9, 12e9]),
        ("frequency", "9GHz:10", [9e9, 10e9]),
        ("frequency", "9GHz:1e10", [9e9, 10e9]),
        ("frequency", (10, "11 GHz"), [10e9, 11e9]),
        ("frequency", "0:9GHz", [8e9, 9e9]),
        ("frequency", "8e3:9e3MHz", [8e9, 9e9]),
        ("gap_thickness", "0.004:5mm", [4e-3, 5e-3]),
        ("gap_thickness", "0.01:2mm", [1e-3, 2e-3]),
        ("gap_thickness", "11mm:0.012", [11e-3, 12e-3]),
        ("theta", "10:1rad", [10, 40]),
        ("theta", "0.5:1.5rad", [40, 80]),
    ],
)
def test_a_range_with_a_unit_at_one_end(slab, axis, written, expected):
    np.testing.assert_allclose(query(slab, "psi_T", {axis: written})[axis], expected)


@pytest.mark.parametrize(
    ("axis", "written"), [("frequency", 9), ("frequency", "9:10"), ("gap_thickness", "5"), ("wavelength", "25:30")]
)
@pytest.mark.filterwarnings("ignore:.*off the grid")
def test_a_bare_number_far_from_the_axis_gets_a_unit_that_works(slab, axis, written):
    with pytest.raises(InputError, match="has no unit") as caught:
        query(slab, "psi_T", {axis: written})
    assert query(slab, "psi_T", {axis: re.search(r"did you mean (\S+)\?", str(caught.value))[1]}).size


def test_an_open_range_with_a_bare_number_is_questioned(slab):
    with pytest.warns(UserWarning, match="did you mean 5mm"):
        query(slab, "psi_T", {"gap_thickness": ":5"})
