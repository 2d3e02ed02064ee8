import numpy as np
import pytest
from exports import C0, write
from support import close

from metasweep.pipeline.core.errors import InputError
from metasweep.pipeline.jobs.document import Place
from metasweep.pipeline.jobs.structure.tables import component_table, index_table

CSV = "wl,n\n0.4,1.5\n0.6,1.4\n\nwl,k\n0.4,0.1\n0.6,0\n"
YAML = """# a comment
REFERENCES: "Opt. Lett. 1, 2 (1999)"
DATA:
  - type: tabulated nk
    data: |
        0.4 1.5 0.1
        6.0e-1 1.4 0
PROPERTIES:
  thermal_dispersion:
    - type: "formula A"
"""


@pytest.fixture
def saved(tmp_path):
    return lambda text: (write(tmp_path, "a.txt", text).name, Place(tmp_path / "job.toml", ""))


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.replace(",", "\t").replace("\n", "\r\n"),
        CSV.replace(",", ";").replace(".", ","),
        YAML,
        "DATA:\n- type: tabulated n\n  data: |\n    0.4 1.5\n    0.6 1.4\n"
        "- type: tabulated k\n  data: |\n    0.4 0.1\n    0.6 0",
        "Glass\nwavelength (nm),k,n\n600,0,1.4\n400,0.1,1.5\n400,0.1,1.5\n",
        '"Wavelength, µm",n,k\n0.4,1.5,0.1\n0.6,1.4,0\n',
    ],
)
def test_each_form_of_n_and_k(saved, text):
    n, k = index_table(*saved(text))
    close(C0 / np.array([n.frequencies, k.frequencies]) * 1e9, [[600, 400]] * 2, 1e-9)
    assert (n.values, k.values) == ((1.4, 1.5), (0, 0.1))


def test_k_has_its_own_wavelengths_or_is_zero(saved):
    assert [len(law.frequencies) for law in index_table(*saved(CSV + "0.7,0\n"))] == [2, 3]
    assert index_table(*saved(CSV.partition("\n\n")[0]))[1].values == (0, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("0.1", "-0.1"), "line 6: k is negative"),
        (CSV.replace("0.6,1.4", "0.4,1.4"), "line 3: line 2 gives another value"),
        (CSV.partition("\n\n")[2], "lists no n"),
        (YAML.replace("tabulated nk", "formula 2"), "line 4: the formula needs numbers"),
        ("wavelength,n,k\n400,1.5,0\n600,1.4,0\n", "no unit"),
        ("wavelength_nm,n,kappa\n400,1.5,1\n600,1.4,1\n", "no column is headed k"),
    ],
)
def test_bad_index_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        index_table(*saved(text))


def test_a_component_from_a_file(saved):
    assert component_table(*saved("Freq [GHz],Im(chi),Re(chi)\n9,-1,2\n8.2,0,1\n"), "number") == (
        [8.2e9, 9e9],
        [1, 2 - 1j],
    )
    assert component_table(*saved("f_thz,re_mm,im_mm\n1,2,-1\n2,4,0\n"), "length")[1] == [2e-3 - 1e-3j, 4e-3]
    with pytest.raises(InputError, match=r"remove the unit 'mm'"):
        component_table(*saved("f_thz,re_mm,im_mm\n1,2,-1\n2,4,0\n"), "number")
    with pytest.raises(InputError, match=r"one column headed re"):
        component_table(*saved("f_thz,mag,phase\n1,2,-1\n2,4,0\n"), "number")
