"""Names of parameters, columns that can't be interpreted, and numbers that lack their unit."""

import re
import tomllib

import numpy as np
import pytest
from exports import LAYOUTS, assert_sheet, cst_comments, matrix, read, table, touchstone, write
from support import close

from metasweep.pipeline import InputError
from metasweep.pipeline.core.registry import reserved_names
from metasweep.pipeline.data.sources import read_data
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.jobs.structure.laws import Surroundings

HEADER = "frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im"


def library(folder, first, second):
    """Four cells. The first parameter scales the sheet."""
    for a, b in np.ndindex(2, 2):
        comments = cst_comments(f"{first}={a + 1}; {second}={b + 3}; phi=20; theta=30")
        write(folder, f"{a}{b}.s4p", touchstone(matrix(scale=a + 1), comments=comments))
    return folder / "*.s4p"


@pytest.mark.parametrize(
    ("written", "axes"),
    [
        (("W", "w"), ("w_2", "w")),
        (("$gap", "gap"), ("gap_2", "gap")),
        (("α", "β"), ("α", "β")),
        (("?", "?"), ("parameter_2", "parameter")),
        (("value", "metasweep"), ("cell_value", "cell_metasweep")),
        (("chi", "cell_chi"), ("cell_cell_chi", "cell_chi")),
        (("solution", "kt"), ("cell_solution", "cell_kt")),
    ],
)
def test_every_parameter_keeps_an_axis_of_its_own(tmp_path, written, axes):
    samples = read(library(tmp_path, *written))
    assert set(samples.columns[9:]) == set(axes)
    assert reserved_names().isdisjoint(axes)
    assert_sheet(samples, 4 * 176, scale=lambda rows: rows[axes[0]])
    assert read(samples).equals(samples)


@pytest.mark.parametrize(
    ("written", "before", "now", "was_wrong"),
    [(("value", "gap"), ["gap", "value"], ["cell_value", "gap"], False), (("W", "w"), ["w"], ["w", "w_2"], True)],
)
def test_the_axes_of_an_older_store_can_be_read_again_for_its_repair(tmp_path, written, before, now, was_wrong):
    job = read_job({"extract": {}, "data": [{"path": library(tmp_path, *written)}]})
    old, new = (read_data(job, Surroundings(), corrected) for corrected in (False, True))
    assert (sorted(old.samples.parameters), sorted(new.samples.parameters)) == (before, now)
    assert [bool(clause) for clause in new.corrections] == [was_wrong]


def test_columns_that_differ_only_in_case(tmp_path):
    path = write(tmp_path, "a.csv", f"{HEADER},w,W\n1e9,0,0,forward,T,TM,TM,0.4,0.1,1,3\n")
    with pytest.raises(InputError, match=r"columns w and W .* letter case.* rename one"):
        read(path)
    with pytest.raises(InputError, match="differ only in letter case"):
        read(tmp_path / "{w}_{W}.s4p")


def test_a_column_with_no_letter_in_its_name_still_separates_cells(tmp_path):
    rows = "".join(f"{f},0,0,forward,T,TM,TM,0.{share},0.1,{share}\n" for share in (3, 4) for f in (1e9, 2e9))
    assert set(read(write(tmp_path, "a.csv", f"{HEADER},%\n{rows}")).column_10) == {3, 4}


@pytest.mark.parametrize(
    ("known", "other", "sign", "scale"),
    [
        ("mag(S({0},{0})) []", "-arg(S({0},{0})*exp(2j*k0*gap)) []", -1, 1),
        ("mag(S({0},{0})) []", "ang_deg(S({0},{0})*exp(2j*k0*gap)) [deg]", 1, 180 / np.pi),
        ("mag(S({0},{0})) []", "corrected_phase [rad]", 1, 1),
    ],
)
def test_a_phase_given_as_an_expression_gets_a_column_map_that_works(tmp_path, known, other, sign, scale):
    r = matrix(theta=0, phi=0)[:, 1, 1]
    columns = {"Freq [GHz]": np.linspace(8, 12, 11), known: abs(r), other: sign * scale * np.angle(r)}
    path = write(tmp_path, "a.csv", table({name.format("FloquetPort1:2"): v for name, v in columns.items()}))
    with pytest.raises(InputError, match=r"could not be interpreted: column 3 .*\[data.columns\]") as caught:
        read(path, theta=0)
    keys = re.search(r"as in (.*?\})", str(caught.value))[1].replace(" and ", "\n")
    convention = re.search(r'time_convention = "(.*?)"', str(caught.value))
    samples = read(path, theta=0, columns=tomllib.loads(keys), time_convention=convention and convention[1])
    assert_sheet(samples, 11)
    close(samples.re + 1j * samples.im, r, 1e-9)


@pytest.mark.parametrize(
    ("key", "value", "meant"),
    [
        ("front_plane", 15, "15 mm"),
        ("back_plane", "20", "20 mm"),
        ("period", [6, 8], "8 mm"),
        ("band", [8, "12 GHz"], "8 GHz"),
    ],
)
def test_a_number_that_lacks_its_unit(key, value, meant):
    warnings = read(LAYOUTS / "hfss_long.csv", **{key: value}).attrs["warnings"]
    assert re.search(f'{key}: .* Did you mean "{meant}"', warnings)


def test_a_slip_that_leaves_no_sample_or_no_angle(tmp_path):
    with pytest.raises(InputError, match='Did you mean "8 GHz"'):
        read(LAYOUTS / "hfss_long.csv", band=[8, 12])
    path = write(tmp_path, "a.s2p", touchstone(matrix()[:, ::2, ::2]))
    assert 'Did you mean "6.557 GHz"' in read(path, cutoff=6.557).attrs["warnings"]
    assert 'Did you mean "22.86 mm"' in read(path, waveguide_width=22.86).attrs["warnings"]


def test_frequencies_in_ghz_under_a_header_that_says_hz(tmp_path):
    path = write(tmp_path, "a.csv", f"{HEADER}\n8.5,0,0,forward,T,TM,TM,0.4,0.1\n")
    assert "highest frequency is 8.5 Hz" in read(path).attrs["warnings"]


def test_plain_numbers_in_si_units_are_not_doubted():
    keys = {"front_plane": 0.015, "back_plane": "0.6 m", "period": 0.006, "band": [0, 11e9]}
    assert "no unit" not in read(LAYOUTS / "hfss_long.csv", **keys).attrs["warnings"]
