"""A spreadsheet's error value is refused with its line, wherever it stands. Its row never vanishes."""

import openpyxl
import pytest
from exports import cst_comments, matrix, read, touchstone, write

from metasweep.pipeline import InputError, check

ERRORS = ["#N/A", "#DIV/0!", "#REF!", "#NAME?", "#VALUE!", "#NUM!", "#NULL!", "#SPILL!", "#GETTING_DATA", "########"]
ERRORS += ["#NV", "#WERT!", "#¡DIV/0!", "#¿NOMBRE?", "#N/D", "#Н/Д", "#ЗНАЧ!", "#SAKNAS!", "#YOK", "#n/a", "Err:502"]
BENCH = [["Freq (GHz)", "S21 dB", "S21 phase"], [8, -1, -70], [9, -2, -80], [10, -3, -90], [11, -4, -100]]
KEYS = {"theta": 0, "polarization": "TE"}


def broken(rows, row, columns, error):
    return [[error if i == row and j in columns else c for j, c in enumerate(cells)] for i, cells in enumerate(rows)]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def assert_refused(action, line, error):
    with pytest.raises(InputError) as caught:
        action()
    assert f"line {line}: '{error}'" in str(caught.value)


@pytest.mark.parametrize("error", ERRORS)
def test_in_any_row_and_column(tmp_path, error):
    for separator in (",", ";", "\t", " "):
        table = [[f'"{name}"' for name in BENCH[0]], *BENCH[1:]]
        for row in (1, 2, 4):
            for columns in ({0}, {2}, {1, 2}, *([{0, 1, 2}] if error != "########" else [])):
                path = write(tmp_path, "a.csv", text(broken(table, row, columns, error), separator))
                assert_refused(lambda path=path: read(path, **KEYS), row + 1, error)


@pytest.mark.parametrize("word", ["n/a", "NA", "-", "null", "1.#QNAN", "-nan(ind)", "(70)", "70-", "failed", "1 234"])
def test_a_first_row_of_placeholders_is_no_header(tmp_path, word):
    path = write(tmp_path, "a.csv", text(broken(BENCH, 1, {1, 2}, word)))
    assert_refused(lambda: read(path, **KEYS), 2, word)


def test_a_table_in_which_every_negative_number_is_in_brackets(tmp_path):
    path = write(tmp_path, "a.csv", "Freq (GHz),S21 dB,S21 phase\n8,(1.5),(70)\n9,(2),(80)\n")
    assert_refused(lambda: read(path, **KEYS), 2, "(1.5)")


def test_a_table_with_no_header_under_a_column_map(tmp_path):
    path = write(tmp_path, "a.csv", text(broken(BENCH[1:], 0, {0}, "#N/A")))
    columns = {"frequency": {"column": 1, "unit": "GHz"}, "T_TE_TE": {"db": 2, "phase_deg": 3}}
    assert_refused(lambda: read(path, theta=0, columns=columns), 1, "#N/A")


@pytest.mark.parametrize("row", [1, 3])
def test_a_workbook(tmp_path, row):
    book = openpyxl.Workbook()
    for cells in broken(BENCH, row, {0}, "#DIV/0!"):
        book.active.append(cells)
    book.save(tmp_path / "a.xlsx")
    assert_refused(lambda: read(tmp_path / "a.xlsx", **KEYS), row + 1, "#DIV/0!")


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_the_other_readers(tmp_path, error, row):
    header = "frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im\n"
    samples = header + text(broken([[f, 0, 0, "forward,T,TE,TE", 0.5, 0.1] for f in (1e9, 2e9, 3e9)], row, {0}, error))
    assert_refused(lambda: read(write(tmp_path, "a.csv", samples)), row + 2, error)

    rows = [[f, 0.5, 0.1] for f in (8, 9, 10)]
    heading = '#"Frequency / GHz"\t"SZmin(1),Zmin({0}) [Re]"\t"SZmin(1),Zmin({0}) [Im]"\n#----------\n'
    cst = heading.format(1) + text(broken(rows, row, {0}, error), "\t") + heading.format(2) + text(rows, "\t")
    assert_refused(lambda: read(write(tmp_path, "a.txt", cst), theta=0), row + 3, error)

    network = "# GHz S RI R 50\n" + text(broken(rows, row, {0}, error), " ")
    assert_refused(lambda: read(write(tmp_path, "a.s1p", network), **KEYS), row + 2, error)


@pytest.mark.parametrize("error", ["#N/A", "Err:502"])
@pytest.mark.parametrize(
    ("heading", "separator", "rows"),
    [
        ("wavelength_nm,n,k\n", ",", [[500, 1, 2], [600, 1, 2], [700, 1, 2]]),
        ("wl,n\n", ",", [[0.5, 1.5], [0.6, 1.5], [0.7, 1.5]]),
        ("DATA:\n  - type: tabulated n\n    data: |\n", " ", [["     ", w, 1.5] for w in (0.5, 0.6, 0.7)]),
    ],
)
def test_material_tables(tmp_path, job, heading, separator, rows, error):
    path = job('[sweep]\nwavelength = "600 nm"\n[media]\nback = { table = "nk.txt" }')
    for row in range(3):
        for column in (int(separator == " "), len(rows[0]) - 1):
            write(tmp_path, "nk.txt", heading + text(broken(rows, row, {column}, error), separator))
            assert_refused(lambda: check(path), heading.count("\n") + row + 1, error)


@pytest.mark.parametrize(
    "comment",
    ["#9.5,-2,-85", "#Ref,50", "# N/A,1,2", "##########", "#Important! 3 runs", "#TODO! check", "### run 2", "#RUN 2"],
)
def test_comments_stay_comments(tmp_path, comment):
    assert len(read(write(tmp_path, "a.csv", text([*BENCH[:3], [comment], *BENCH[3:]])), **KEYS)) == 4


def test_an_error_value_in_a_touchstone_comment_does_no_harm(tmp_path):
    content = touchstone(matrix(), comments=cst_comments()) + "! was #N/A\n"
    assert len(read(write(tmp_path, "a.s4p", content))) == 176


def test_too_much_text_above_a_table(tmp_path):
    with pytest.raises(InputError, match="first 2,000 lines"):
        read(write(tmp_path, "a.csv", "note\n" * 2500 + text(BENCH)), **KEYS)
    assert len(read(write(tmp_path, "a.csv", "note\n" * 1990 + text(BENCH)), **KEYS)) == 4


@pytest.mark.parametrize("error", ["#DIV/0", "#REF", "#VALUE", "#Error", "#NaN", "#N/A N/A", "#N/A Invalid Field"])
def test_the_error_values_of_other_programs(tmp_path, error):
    for row in (1, 2, 4):
        path = write(tmp_path, "a.csv", text(broken(BENCH, row, {0}, error)))
        assert_refused(lambda path=path: read(path, **KEYS), row + 1, error)
