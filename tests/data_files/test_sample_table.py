"""The project's own table, `convert`, and the keys of [[data]]."""

import io

import pandas as pd
import pytest
from exports import C0, LAYOUTS, assert_sheet, cst_comments, known_chi, matrix, read, touchstone, write

from metasweep.pipeline.tabular.files import SIZE_LIMIT

HEADER = "frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im"
ROWS = "8.665e9,45,0,forward,T,TM,TM,0.41,-0.47\n9e9,10,90,backward,R,LCP,TE,0.1,0.2\n"
TABLE = f"{HEADER}\n{ROWS}"


def test_a_table_comes_back_as_it_is(cli, tmp_path):
    result = cli("convert", write(tmp_path, "a.csv", TABLE), "--back-eps", 4)
    assert result.out.split("\n") == [
        HEADER,
        "8665000000.0,45.0,0.0,forward,T,TM,TM,0.41,-0.47",
        "9000000000.0,10.0,90.0,backward,R,LCP,TE,0.1,0.2",
        "",
    ]
    assert "front vacuum (assumed); back ε = 4" in result.err


def test_wavelengths_std_and_columns_that_people_add(tmp_path):
    text = f",{HEADER.replace('frequency_hz', 'wavelength_nm')},std,abs,note\n"
    text += "0,500,0,0,Forward,t,tm,tm,0.6,0,0.01,0.6,good\n1,600,0,0,forward,T,TM,TM,0.8,0,,0.8,\n"
    samples = read(write(tmp_path, "a.csv", text))
    assert list(samples.frequency_hz) == [C0 / 600e-9, C0 / 500e-9]
    assert list(samples.columns[9:]) == ["std"]
    assert list(samples["std"].fillna(-1)) == [-1, 0.01]


@pytest.mark.parametrize("name", ["w", "gap_mm", "re", "r"])
def test_what_convert_prints_is_read_back(cli, tmp_path, name):
    for w in (1, 2):
        for h in (3, 4):
            comments = cst_comments(f"{name}={w}; h={h}um; phi=20; theta=30")
            write(tmp_path, f"{w}{h}.s4p", touchstone(matrix(scale=w), comments=comments))
    first = cli("convert", tmp_path / "*.s4p").out
    assert cli("convert", write(tmp_path, "all.csv", first)).out == first
    printed = pd.read_csv(io.StringIO(first))
    assert printed.frequency_hz.is_monotonic_increasing
    assert_sheet(printed, 4 * 176, scale=lambda rows: rows.iloc[:, 9])
    assert set(printed.h_m) == {3e-6, 4e-6}


def test_flags_stand_for_keys(cli):
    flags = "--front-plane", "10mm", "--back-plane", "5 mm", "--back-eps", "2.2", "--ports", "Zmin=front,Zmax=back"
    result = cli("convert", LAYOUTS / "cst_run1.s4p", LAYOUTS / "cst_run4.s4p", *flags, "--select", "phi=30")
    assert_sheet(pd.read_csv(io.StringIO(result.out)), 336, eps=2.2, chi=known_chi, tolerance=1e-8)
    more = "--band", "8GHz,9GHz", "--theta-medium", "front", "--period", "6mm"
    result = cli("convert", LAYOUTS / "cst_run1.s4p", *flags, *more)
    assert_sheet(pd.read_csv(io.StringIO(result.out)), 96, eps=2.2, chi=known_chi, tolerance=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            TABLE.replace(",phi_deg", ",").replace(",45,0", ",45,").replace(",10,90", ",10,"),
            "line 1: the column phi_deg is",
        ),
        (TABLE.replace(",im", "").replace(",-0.47", "").replace(",0.2", ""), "line 1: the column im is missing"),
        (TABLE.replace("0.41", "nan"), "line 2: 'nan' in column re is not a finite number"),
        (TABLE.replace("0.2", "1e999"), "line 3: 'inf' in column im is not a finite number"),
        (TABLE.replace("\n9e9", "\n\n\nnine"), "line 5: 'nine' in column frequency_hz"),
        (TABLE.replace("0.1,", ","), "line 3: column re is empty"),
        (TABLE.replace("LCP", "X"), "line 3: unknown polarization 'X' in column pol_out; use one of TM, TE, RCP, LCP"),
        (
            TABLE.replace("backward", "back"),
            "line 3: unknown direction 'back' in column direction; did you mean backward",
        ),
        (TABLE.replace("45", "95"), "line 2: θ must lie between"),
        (TABLE.replace("9e9", "-9e9"), "line 3: the frequency must be positive"),
        (TABLE[:-12], "line 3: the row is cut off"),
        (f"{HEADER},std\n" + ROWS.replace("\n", ",0\n"), "line 2: std must be positive"),
        (HEADER, "line 1: no rows of numbers"),
    ],
    ids=lambda value: "" if "_deg," in value else None,
)
def test_bad_rows_are_named(cli, job, tmp_path, text, message):
    write(tmp_path, "a.csv", text)
    result = cli("check", job("[extract]\n[[data]]\npath = 'a.csv'"))
    assert result.status == 2
    assert f"a.csv, {message}" in result.err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("path = 'runs/*.csv'", "line 3, data[1].path: no file matches runs/*.csv"),
        ("path = '.'", "is a folder"),
        ("theta = 0", "path: is missing"),
        ("path = 'a.csv'\nfront_plain = 1", "line 4, data[1].front_plain: unknown key; did you mean front_plane?"),
        ("path = 'a.csv'\nback_plane = '5 GHz'", "not a unit of length"),
        ("path = 'a.csv'\ntime_convention = 'physics'", '"exp(+jwt)" or "exp(-iwt)"'),
        ("path = 'a.csv'\nflip_sign = 'TM'", "flip_sign: unknown mode"),
        ("path = 'a.csv'\ntheta = 0\ncutoff = '6 GHz'", "takes the place of theta"),
        ("path = 'a.csv'\nband = ['1 GHz', '2 GHz']", "no sample of a.csv is left by band"),
        ("path = 'a.csv'\nports = ['front TE']", "no ports to map"),
        ("path = 'a.csv'\nperiod = [1, 2, 3]", "one positive length, or two"),
    ],
)
def test_bad_keys_are_named(cli, job, tmp_path, keys, message):
    write(tmp_path, "a.csv", TABLE)
    result = cli("convert", job(f"[extract]\n[[data]]\n{keys}"))
    assert result.status == 2
    assert message in result.err


def test_a_file_past_the_limit_is_refused_unread(cli, tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(SIZE_LIMIT + 1)
    assert "over the limit of 1 GB" in cli("convert", tmp_path / "a.csv").err
