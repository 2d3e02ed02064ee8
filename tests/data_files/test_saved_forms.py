"""Files as people save them give the same samples, and damaged ones give samples or our own message."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from exports import LAYOUTS, matrix, read, write

from metasweep.pipeline.core.errors import InputError
from metasweep.pipeline.data.convert import sample_table
from metasweep.pipeline.data.sources import read_given
from metasweep.pipeline.jobs.document import Place
from metasweep.pipeline.jobs.structure.laws import Surroundings
from metasweep.pipeline.jobs.structure.tables import component_table, index_table


def head(name, lines):
    return "".join((LAYOUTS / name).read_text().splitlines(keepends=True)[:lines])


def cst_ascii():
    blocks = (LAYOUTS / "cst_ascii.txt").read_text().split("#Parameters")[1:]
    return "".join(f"#Parameters{block}" for block in blocks[:1] + blocks[32:33])


def tep():
    row = " ".join(f"{part:.8f}" for part in matrix()[0, :2].ravel().view(float))
    header = "[Title] Cell\n[Frequencies] 1\n[ParameterSweeps] 0\n[IncidenceAngles] 0.0 40.0 2 0.0 0.0 1 [deg]\n"
    return header + "[Frequency] 1 10.5 [GHz]\n" + f"[SFront] {row}\n[SRear] {row}\n" * 2


FILES = {
    "a.s4p": head("cst_run4.s4p", 22),
    "a.ts": "[Version] 2.0\n! theta = 10\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "! Port[1] = FloquetPort1:1\n! Port[2] = FloquetPort2:1\n[Network Data]\n"
    "8000.5 -3.1 10 -3.2 20 -3.3 30 -3.4 40\n9000 -4.1 11 -4.2 21 -4.3 31 -4.4 41\n[End]\n",
    "cst.txt": cst_ascii(),
    "long.csv": head("hfss_long.csv", 5),
    "wide.csv": head("hfss_wide.csv", 3),
    "a.tep": tep(),
    "comsol.csv": "% Model,a.mph\n% w (µm),theta (deg),lambda (µm),T_TE_TE (1)\n"
    "0.2,0,1.5,0.9-0.3i\n0.2,0,1.55,0.8-0.4i\n0.25,0,1.5,0.88-0.32i\n0.25,0,1.55,0.78-0.41i\n",
    "samples.csv": "wavelength_nm,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im,std\n"
    "655.5,45,0,forward,T,TM,TM,0.41,-0.47,0.01\n700,10,90,backward,R,LCP,TE,-0.1,0.2,0.02\n",
}


def separated(text, separator):
    """Commas within an S-parameter's name stay."""
    return re.sub(r",(?!Floquet|Zm)", separator, text) if text.count(",") > 6 else text


def in_rows(pattern, replacement, text):
    return "\n".join(re.sub(pattern, replacement, r) if re.match(r"[\d \[]", r) else r for r in text.split("\n"))


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text[:-1],
    "decimal commas": lambda text: in_rows(r"(?<=\d)\.(?=\d)", ",", separated(text, ";")),
    "tabs": lambda text: separated(text, "\t"),
    "title": lambda text: "Mesure n° 2, 3 mars 2026\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n \n"),
    "upper case": lambda text: text.replace("µ", "u").upper(),
    "lower case": str.lower,
    "stray spaces": lambda text: separated(text, " , ").replace("\n", "  \n "),
    "Unicode minus": lambda text: in_rows(r"-(?=\d)", "−", text),
    "Greek mu": lambda text: text.replace("µ", "μ"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_saved_form_gives_the_same_samples(tmp_path, name):
    def samples(path):  # with no diagnosis, which would take most of the time
        return sample_table(read_given(path, {}, Surroundings(), Place(tmp_path / "job.toml", "")))

    expected = samples(write(tmp_path, name, FILES[name]))
    for form, saved in FORMS.items():
        found = samples(write(tmp_path / f"{form} é", name, saved(FILES[name])))
        pd.testing.assert_frame_equal(found, expected, check_exact=True, obj=form)


JUNK = ["", "\n", ",", ";", "\t", '"', "#", "!", "[", "]", "(", ")", "{", "=", "-", "e", "i", "nan", "-inf", "1e999"]
JUNK += ["0", "-1", "1e300", "1e-320", "9" * 400, "\0", "é", "²", "٣", "[End]", "# GHz", "\n------\n", "\n1 2\n"]


def damaged(raw, rng):
    for _ in range(rng.integers(1, 4)):
        junk, kind = JUNK[rng.integers(len(JUNK))].encode(), rng.integers(6)
        at = rng.integers(min(len(raw), rng.choice([300, 10**6])) + 1)
        lines, words = raw.split(b"\n"), re.split(rb"([\s,;=]+)", raw)
        i, j = rng.integers(len(lines), size=2)
        if kind == 0:
            raw = raw[:at]
        elif kind == 1:
            raw = raw[:at] + junk + raw[at + rng.integers(9) :]
        elif kind == 2:
            raw = raw[:at] + rng.bytes(1) + raw[at + 1 :]
        elif kind == 3:
            raw = b"\n".join(lines[:i] + lines[j:])
        else:
            words[rng.integers(len(words)) // 2 * 2] = junk
            raw = b"".join(words)
    return raw


def assert_samples_or_message(path):
    try:
        samples = read(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert len(samples)
        assert np.isfinite(
            samples.select_dtypes(float)
            .fillna({"re": 0, "im": 0, "abs": 0} if "abs" in samples else {})
            .drop(columns="std", errors="ignore")
        ).all(axis=None)
        assert (samples.frequency_hz > 0).all()
        assert "encountered" not in samples.attrs["warnings"]  # NumPy's own


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_samples_or_a_message(tmp_path, name):
    rng = np.random.default_rng(1)
    for _ in range(150):
        assert_samples_or_message(write(tmp_path, name, damaged(FILES[name].encode(), rng)))


def test_a_damaged_workbook_gives_samples_or_a_message(tmp_path):
    pd.read_csv(write(tmp_path, "a.csv", FILES["samples.csv"])).to_excel(tmp_path / "a.xlsx")
    raw, rng = (tmp_path / "a.xlsx").read_bytes(), np.random.default_rng(2)
    assert len(read(tmp_path / "a.xlsx")) == 2
    for _ in range(40):
        assert_samples_or_message(write(tmp_path, "b.xlsx", damaged(raw, rng)))


@pytest.mark.parametrize("name", ["a.s4p", "cst.txt", "long.csv", "a.tep"])
def test_a_file_cut_within_a_row_is_refused_with_a_line(tmp_path, name):
    text = FILES[name]
    last = text.rindex("\n", 0, -1) + 1
    for cut in range(last + len(text[last:]) - len(text[last:].lstrip()) + 1, len(text) - 4, 3):
        with pytest.raises(InputError, match=r"line \d+"):
            read(write(tmp_path, name, text[:cut]))


@pytest.mark.parametrize(
    "text",
    [
        "wl,n\n0.4,1.5\n0.6,1.4\n\nwl,k\n0.4,0.1\n0.5,0\n",
        "DATA:\n  - type: tabulated nk\n    data: |\n      0.4 1.5 0.1\n      0.6 1.4 0\n",
        "frequency_ghz,re,im\n8,1,-0.1\n9,2,-0.2\n",
    ],
)
def test_a_damaged_material_table_gives_values_or_a_message(tmp_path, text):
    rng, place = np.random.default_rng(3), Place(tmp_path / "job.toml", "")
    for _ in range(200):
        write(tmp_path, "a.txt", damaged(text.encode(), rng))
        with suppress(InputError):
            if "re" in text:
                found = component_table("a.txt", place, "number")
            else:
                found = [column for law in index_table("a.txt", place) for column in (law.frequencies, law.values)]
            assert all(np.isfinite(column).all() and len(column) > 1 for column in found)
