"""Keysight's CSV, CITI, Fresnel tables and files of arrays, each written here as its documentation lays it out."""

import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat
from skrf.io.citi import Citi
from support import close, refused

from metasweep.pipeline import InputError, export, fit, read_samples, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND, THETA, WIDTH = np.array([9e9, 10e9, 11e9]), np.array([0.0, 30.0]), np.array([1.0, 2.0, 3.0, 4.0])
TE = {"polarization": "TE", "theta": 0}


def t_of(chi=4e-3, theta=0.0, band=BAND):
    return 1 / (1 + 1j * np.pi * band / 299_792_458 * chi / np.cos(np.radians(theta)))


T = t_of()
LIBRARY = t_of(1e-3 * WIDTH[:, None, None], THETA[:, None])  # over width, θ and frequency


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def saved(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return name

    return saved


def values(table, coefficient):
    rows = table[table.coefficient == coefficient]
    return (rows.re + 1j * rows.im).to_numpy()


def holds_the_sheet(*files, **keys):
    table = read_samples(*files, **keys)
    close([values(table, "T"), values(table, "R")], [T, T - 1], 1e-9)


def rows(*columns, separator=","):
    return "".join(separator.join(f"{value:.12g}" for value in row) + "\n" for row in zip(*columns, strict=True))


def db(z):
    return 20 * np.log10(np.abs(z)), np.angle(z, deg=True)


def channel(number, header, *columns):
    return f"BEGIN CH{number}_DATA\nFreq(Hz),{header}\n{rows(BAND, *columns)}END\n\n"


PNA = "!CSV A.01.01\n!Keysight Technologies,N5222B\n!Source: Standard\n\n"
S11, S21 = channel(1, "S11(DB),S11(DEG)", *db(T - 1)), channel(2, "S21(REAL),S21(IMAG)", T.real, T.imag)


def test_keysight_blocks_in_one_file_or_in_several(write):
    holds_the_sheet(write("both.csv", PNA + S11 + S21), **TE)
    holds_the_sheet(write("a.csv", PNA + S11), write("b.csv", PNA + S21), **TE)
    size, phase = channel(1, "S21 Log Mag(dB)", db(T)[0]), channel(2, "S21 Phase(°)", db(T)[1])
    holds_the_sheet(write("traces.csv", PNA + size + phase + S11), **TE)


def test_a_keysight_file_with_no_end_is_doubted(write):
    with pytest.warns(UserWarning, match="no END"):
        holds_the_sheet(write("a.csv", PNA + S11 + S21.replace("END", "")), **TE)


def citi(listing, form, *pairs, before=""):
    arrays = "".join(f"BEGIN\n{rows(*pair)}END\n" for pair in pairs)
    head = (
        f"CITIFILE A.01.00\n#NA VERSION 1\nNAME DATA\n{before}VAR FREQ MAG 3\nDATA S[1,1] {form}\nDATA S[2,1] {form}\n"
    )
    return head + listing + arrays


LISTED, SEGMENT = f"VAR_LIST_BEGIN\n{rows(BAND)}VAR_LIST_END\n", "SEG_LIST_BEGIN\nSEG 9e9 11e9 3\nSEG_LIST_END\n"
CITI = citi(LISTED, "RI", (T.real - 1, T.imag), (T.real, T.imag))


def test_citi_in_each_form(write):
    holds_the_sheet(write("a.cti", CITI), **TE)
    holds_the_sheet(write("b.cti", citi(SEGMENT, "DBANGLE", db(T - 1), db(T))), **TE)
    holds_the_sheet(write("c.cti", citi(SEGMENT, "MAGANGLE", *((abs(z), db(z)[1]) for z in (T - 1, T)))), **TE)


def test_citi_with_a_swept_angle_is_in_the_order_that_scikit_rf_reads(write):
    t = t_of(theta=THETA[:, None]).ravel()
    text = citi(
        f"VAR_LIST_BEGIN\n0\n30\nVAR_LIST_END\n{LISTED}",
        "RI",
        (t.real - 1, t.imag),
        (t.real, t.imag),
        before="VAR theta MAG 2\n",
    )
    table = read_samples(write("a.cti", text), polarization="TE")
    close(values(table[table.theta_deg == 30], "T"), t_of(theta=30), 1e-9)
    one_port = text.replace("DATA S[2,1] RI\n", "").rsplit("BEGIN\n", 1)[0]
    close(Citi(write("b.cti", one_port)).networks[1].s[:, 0, 0], values(table[table.theta_deg == 30], "R"), 1e-9)


def fresnel(head, theta, filler=""):
    te = t_of(theta=np.array(theta)[:, None]).ravel()
    tm = t_of(4e-3 * np.cos(np.radians(theta))[:, None] ** 2, np.array(theta)[:, None]).ravel()
    columns = (part for z in (te - 1, 1 - tm, te, tm) for part in (z.real, z.imag))
    return f"# a table\nRTTable\n{head}\nMultiFreq 9.0 11.0 2\n# rows\n{rows(*columns, separator=' ')}{filler}"


FRESNEL = fresnel("2", [0, 45, 89.99999])


@pytest.mark.parametrize(
    "text",
    [FRESNEL, fresnel("RTTBLver 2.0\nThetaMax 60\n2", [0, 30, 60]), fresnel("3", [0, 30], "0 0 0 0 0 0 0 0\n" * 6)],
    ids=["to 90", "version 2", "filled with zeros"],
)
def test_a_fresnel_table_gives_the_sheet(write, text):
    cell = fit(write("a.rttbl", text), components=["ee_xx", "ee_yy"])
    close(cell.chi.sel(component=["ee_xx", "ee_yy"]), 4e-3, 1e-10)


def test_a_fresnel_table_of_metal_with_no_frequency(write):
    name = write("a.rttbl", "ReflTab1e\n3\nMonoFreq\n" + "-1 0 1 0\n" * 4)
    with pytest.raises(InputError, match="frequency = "):
        read_samples(name)
    table = read_samples(name, frequency="10 GHz", back_eps="pec")
    assert set(table.theta_deg) == {0, 30, 60} and (table.re == -1).all() and (table.frequency_hz == 1e10).all()


@pytest.mark.parametrize("name, text", [("a.cti", CITI), ("a.rttbl", FRESNEL)])
def test_a_file_that_is_cut_off_anywhere_is_refused(write, name, text):
    lines = text.splitlines(True)
    for count in range(2, len(lines)):
        with pytest.raises(InputError, match=name):
            read_samples(write(name, "".join(lines[:count])), **TE if name == "a.cti" else {})


def save_mat73(name, arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in arrays.items():
            array = np.atleast_2d(array).T
            stored = np.rec.fromarrays([array.real, array.imag], names="real,imag") if np.iscomplexobj(array) else array
            file.create_dataset(key, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(name, "r+b") as file:  # noqa: PTH123
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {"a.mat": savemat, "b.mat": save_mat73, "a.npz": lambda name, arrays: np.savez(name, **arrays)}
MAP = {"frequency": {"column": "f", "unit": "GHz"}, "theta": "angle", "width": "w", "T_TE_TE": "t"}


def holds_the_library(table, width="width"):
    close(values(table.sort_values([width, "theta_deg", "frequency_hz"]), "T"), LIBRARY.ravel(), 1e-12)
    assert set(table.pol_in) == {"TE"}


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_by_a_map_by_their_names_and_on_a_meshgrid(name):
    SAVERS[name](name, {"f": BAND / 1e9, "angle": THETA, "w": WIDTH, "t": LIBRARY, "spare": np.ones(7)})
    holds_the_library(read_samples(name, columns=MAP))
    with pytest.raises(InputError, match=r"add \[data.columns\].* t \(4, 2, 3\)"):
        read_samples(name)
    SAVERS[name](name, {"freq_ghz": BAND / 1e9, "theta": THETA, "width": WIDTH, "T_TE_TE": LIBRARY.T})
    holds_the_library(read_samples(name))
    grids = dict(zip(("w", "angle", "f"), np.meshgrid(WIDTH, THETA, BAND / 1e9, indexing="ij"), strict=True))
    SAVERS[name](name, grids | {"a": np.abs(LIBRARY), "p": np.angle(LIBRARY)})
    holds_the_library(read_samples(name, columns=MAP | {"T_TE_TE": {"mag": "a", "phase_rad": "p"}}))


@pytest.mark.parametrize("name", SAVERS)
def test_dimensions_of_equal_length_are_never_guessed(name):
    SAVERS[name](name, {"f": BAND / 1e9, "angle": THETA, "w": WIDTH[:3], "t": LIBRARY[:3]})
    with pytest.raises(InputError, match="axes = "):
        read_samples(name, columns=MAP)
    with pytest.raises(InputError, match=r"axes: doesn't fit.*\(3, 2, 3\)"):
        read_samples(name, columns=MAP, axes=["angle", "w", "f"])
    table = read_samples(name, columns=MAP, axes=["w", "angle", "f"])
    close(values(table.query("width == 2 and theta_deg == 30"), "T"), LIBRARY[1, 1])


def test_a_matrix_of_ports_in_a_struct():
    savemat("a.mat", {"freq_hz": BAND, "S": np.array([[T - 1, 0 * T], [T, 0 * T]]), "run": {"theta": 0.0}})
    keys = {"axes": ["port_out", "port_in", "freq_hz"], "select": {"direction": "forward"}, "polarization": "TE"}
    holds_the_sheet("a.mat", columns={"theta": "run.theta"}, **keys)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_by_its_dimensions_and_units(engine):
    dims = ("w", "angle", "f")
    coordinates = {"w": ("w", WIDTH, {"units": "mm"}), "angle": THETA, "f": ("f", BAND / 1e9, {"units": "GHz"})}
    parts = xr.Dataset({"x": (dims, LIBRARY.real), "y": (dims[::-1], LIBRARY.imag.T)}, coordinates)
    parts.to_netcdf("a.nc", engine=engine)
    holds_the_library(read_samples("a.nc", columns={"theta": "angle", "T_TE_TE": {"re": "x", "im": "y"}}), "w_m")


@pytest.mark.parametrize("name", ["a.nc", "a.mat"])
def test_our_own_exports_read_back(name):
    chi = {"ee_xx": ["1 mm", "2 mm"], "ee_xy": "1 mm"}
    swept = sweep({"sweep": {"frequency": BAND, "theta": THETA, "phi": 20}, "sheet": {"chi": chi}})
    export(swept, name)
    pd.testing.assert_frame_equal(read_samples(name), read_samples(swept))


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_nothing_is_unpickled_and_no_link_is_followed(tmp_path):
    np.savez("a.npz", freq_hz=BAND, S21=T, S11=T - 1, trap=np.array([Trap()]))
    holds_the_sheet("a.npz", **TE)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(InputError, match="pickle"):
        read_samples("a.pkl")
    assert not (tmp_path / "sprung").exists()
    with h5py.File("a.h5", "w") as file:
        file["S21"] = h5py.ExternalLink("other.h5", "/S21")
    with pytest.raises(InputError, match="link"):
        read_samples("a.h5")


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_that_are_cut_off(name, tmp_path):
    SAVERS[name](name, {"freq_hz": BAND, "S21": T, "S11": T - 1})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-40])
    with pytest.raises(InputError, match="save it again"):
        read_samples(name, **TE)


def test_a_spectrum_with_no_phase_is_read_but_not_fitted(write, cli):
    name = write("a.csv", "Wavelength (nm),T (%)\n500,25\n600,81\n")
    keys = {"theta": 0, "columns": {"wavelength": 1, "T_TE_TE": {"power": 2}}}
    table = read_samples(name, **keys)
    close(table["abs"], [0.9, 0.5])
    assert table.re.isna().all() and table.im.isna().all()
    with pytest.raises(InputError, match="no phase"):
        fit([{"path": name, **keys}])
    mixed = write("b.csv", f"Freq (Hz),S21 dB,S11 re,S11 im\n{rows(BAND, db(T)[0], T.real - 1, T.imag)}")
    printed = write("c.csv", cli("convert", mixed, "--theta", 0, "--polarization", "TE").out)
    pd.testing.assert_frame_equal(again := read_samples(printed), read_samples(mixed, **TE))
    close(again["abs"].dropna(), np.abs(T), 1e-9)
    with pytest.raises(InputError, match="no phase"):
        fit(printed)


@pytest.mark.parametrize(
    "content, words",
    [
        (b"%PDF-1.7\n\x00\x01", "a PDF"),
        (b"\x93NUMPY\x01\x00", "numpy.savez"),
        (b"\x01\x02\x00\x00\xff\xfe\x00\x00\x03", "unknown kind"),
        (b'{"f": [1, 2, 3],\n "t": [0.1, 0.2]}\n', "JSON"),
        (b"$begin 'AnsoftProject'\n1 2\n1 2 3\n", "Ansys project"),
        (b"VAR w = 1\nBEGIN ACDATA\n%F n11x n11y\n1 2 3\n2 3 4\nEND\n", "MDIF"),
        (b"AnisotropicRTTable\n2\n4\nMonoFreq\n", "anisotropic"),
        (b"MYTOOL 3\nSECTION A\n1 2\n3 4\n5 6\nSTOP\n7\n", "unknown kind"),
        (b"Dear colleague,\nthe files follow.\n", "unknown kind"),
    ],
)
def test_another_kind_of_file_is_named_and_not_called_damaged(cli, tmp_path, content, words):
    (tmp_path / "a.dat").write_bytes(content)
    refused(result := cli("convert", "a.dat"), "a.dat", words)
    assert not any(word in result.err for word in ("cut off", "damaged"))


def test_a_zip_archive_is_not_called_a_damaged_workbook(cli):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.s2p", "# Hz S RI R 50")
    refused(cli("convert", "a.zip"), "zip archive", "unpack")


def index_in(write, formula, coefficients, nm, more=""):
    ends = f"{0.9e-3 * min(nm, 2000)} {1.1e-3 * min(nm, 2000)}"
    text = f"DATA:\n  - type: formula {formula}\n    wavelength_range: {ends}\n    coefficients: {coefficients}\n{more}"
    swept = sweep({"sweep": {"wavelength": f"{nm} nm"}, "media": {"back": {"table": write("glass.yml", text)}}})
    r = swept["R"].values.flat[0]
    return (1 - r) / (1 + r)


BK7 = "0 1.03961212 0.00600069867 0.231792344 0.0200179144 1.01046945 103.560653"


@pytest.mark.parametrize(
    "formula, coefficients, nm, index, tolerance",
    [
        (1, "0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161", 587.56, 1.45846, 1e-5),  # fused silica
        (2, BK7, 587.56, 1.5168, 1e-5),
        (3, "2 0.5 2 0.25 -2", 2000, 4.0625**0.5, 1e-12),
        (4, "5.913 0.2441 0 0.0803 1 0 0 0 1", 632.8, 2.5837, 1e-4),  # rutile
        (4, "1 1 2 0.5 2 3 1 2 1 0.25 2", 2000, (1 + 4 / 3.75 + 6 / 2 + 1) ** 0.5, 1e-12),
        (5, "1.5 0.004 -2", 500, 1.516, 1e-12),
        (6, "0 0.05792105 238.0185 0.00167917 57.362", 632.8, 1.00027653, 1e-8),  # air
        (7, "3 0.972 0.944784 0.1 0.01 0.001", 1000, 5.111, 1e-12),
        (8, "0.25 0.09375 0.25 0.125", 1000, 2, 1e-12),
        (9, "2 0.75 0.25 2 0.5 0.75", 1000, 2, 1e-12),
    ],
)
def test_the_formulas_of_refractiveindex_info(write, formula, coefficients, nm, index, tolerance):
    close(index_in(write, formula, coefficients, nm), index, tolerance)


def test_a_formula_with_a_table_of_k_and_outside_its_range(write):
    k = "  - type: tabulated k\n    data: |\n        0.5 1e-3\n        0.7 1e-3\n"
    close(index_in(write, 2, BK7, 587.56, k), 1.5168 - 1e-3j, 1e-5)
    with pytest.raises(InputError, match="never extrapolated"):
        index_in(write, 2, BK7, 3000)
    with pytest.raises(InputError, match=r"line 2.*no real"):
        index_in(write, 3, "-1", 1000)
