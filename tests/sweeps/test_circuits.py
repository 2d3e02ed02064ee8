"""Sheets given by an impedance or a circuit, against the formulas of a transmission line."""

import numpy as np
import pytest
from scipy.constants import c, mu_0
from support import close

from metasweep.pipeline import InputError, query, sweep
from metasweep.pipeline.tabular.column_names import split_unit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ETA = mu_0 * c
F = np.linspace(8e9, 12e9, 5)
JW = 2j * np.pi * F
RLC = {"resistance": "20 Ω", "inductance": "2.5 nH", "capacitance": "100 fF"}


def swept(sheet, **keys):
    return sweep({"sweep": {"frequency": F, **keys}, "sheet": sheet})


def shunt(impedance, line=ETA):
    """The transmission past an impedance across a line."""
    return 2 * impedance / (2 * impedance + line)


def test_a_salisbury_screen():
    layers = [{"resistance": 377}, {"thickness": "7.5 mm", "eps": 1.1}]
    result = sweep({"sweep": {"frequency": F, "theta": [0, 30]}, "layers": layers, "media": {"back": "pec"}})
    for theta in (0, 30):
        cos, kz = np.cos(np.radians(theta)), np.sqrt(1.1 - np.sin(np.radians(theta)) ** 2)
        for pol, air, spacer in (("TE", 1 / cos, 1 / kz), ("TM", cos, kz / 1.1)):
            load = 1 / (ETA / 377 + 1 / (1j * spacer * np.tan(2 * np.pi * F / c * kz * 7.5e-3)))
            close(query(result, f"R_{pol}_{pol}", {"theta": theta}), (load - air) / (load + air), 1e-9)


@pytest.mark.parametrize(
    "sheet, impedance",
    [
        ({"resistance": "0.377 kohm"}, 377),
        ({"inductance": 2e-9}, JW * 2e-9),
        ({"capacitance": "0.1 pF"}, 1 / (JW * 1e-13)),
        ({"impedance": "50-120j ohm/sq"}, 50 - 120j),
        ({"impedance": {"table": [["8 GHz", "50 ohm"], ["12 GHz", "50+40j"]]}}, 50 + 1e-8j * (F - 8e9)),
        ({"conductivity": "2-1j mS"}, 1 / (2e-3 - 1e-3j)),
        ({"conductivity": {"debye": {"strength": "5 mS", "relaxation": "20 GHz"}}}, 200 * (1 + 1j * F / 20e9)),
        (RLC | {"circuit": "series"}, 20 + JW * 2.5e-9 + 1 / (JW * 1e-13)),
        (RLC | {"circuit": "Parallel"}, 1 / (1 / 20 + 1 / (JW * 2.5e-9) + JW * 1e-13)),
    ],
)
def test_a_sheet_is_an_impedance_across_the_line(sheet, impedance):
    result = swept(sheet, theta=60, phi=25)
    close(query(result, "T_TE_TE"), shunt(impedance, 2 * ETA), 1e-9)
    close(query(result, "T_TM_TM"), shunt(impedance, ETA / 2), 1e-9)
    close(query(result, "T_TE_TM"), 0)


def test_values_along_x_and_y_are_axes_with_units():
    film = {"name": "film", "circuit": "series", "resistance": [10, 50], "capacitance": {"y": ["0.1 pF", "0.2 pF"]}}
    result = sweep({"sweep": {"frequency": F}, "layers": [film]})
    assert (result.film_resistance.units, result.film_capacitance_y.units) == ("ohm", "F")
    at = {"film_resistance": "50 ohm", "film_capacitance_y": "0.2pF"}
    close(query(result, "T_TM_TM", at), shunt(50), 1e-9)
    close(query(result, "T_TE_TE", at), shunt(50 + 1 / (JW * 2e-13)), 1e-9)


@pytest.mark.parametrize("behind", [[], [{"thickness": 0}, {"capacitance": 0}]])
def test_an_ideal_wire_grid_follows_the_law_of_malus(behind):
    angles = np.array([0, 30, 45, 77, 90])
    result = sweep({"sweep": {"frequency": 1e10}, "layers": [{"resistance": {"x": 0}, "rotation": angles}, *behind]})
    close(query(result, "transmittance_TM"), np.sin(np.radians(angles)) ** 2, 1e-7)


@pytest.mark.parametrize(
    "sheet, transmission",
    [
        ({"circuit": "series", "inductance": 1e-9, "capacitance": 1e9 / (2 * np.pi * F[2]) ** 2}, 0),
        ({"circuit": "parallel", "inductance": 1e-9, "capacitance": 1e9 / (2 * np.pi * F[2]) ** 2}, 1),
        ({"circuit": "series", "resistance": 5, "capacitance": 0}, 1),
        ({"circuit": "parallel", "resistance": 5, "inductance": 0}, 0),
    ],
)
def test_short_and_open_circuits(sheet, transmission):
    close(query(swept(sheet), "T_TE_TE")[2], transmission, 1e-7)


@pytest.mark.parametrize(
    "sheet, words",
    [
        ({"resistance": -1}, "sheet.resistance: must be zero or more"),
        ({"resistance": "1 Mohm"}, "convert the value to ohm"),
        ({"inductance": "1 pF"}, "not a unit of inductance"),
        (RLC, 'add circuit = "series"'),
        (RLC | {"circuit": "serial"}, "did you mean series"),
        ({"circuit": "series"}, "needs resistance, inductance or capacitance"),
        ({"resistance": 1, "chi": {"ee_xx": 1}}, "sheet.chi: doesn't go with resistance"),
        ({"resistance": 1, "impedance": 1}, "sheet.resistance: doesn't go with impedance"),
        ({"conductivity": 1, "impedance": 1}, "sheet.conductivity: doesn't go with impedance"),
        ({"resistance": {"x": 1, "z": 2}}, "resistance.z: can't stand beside x or y"),
    ],
)
def test_bad_circuits(sheet, words):
    with pytest.raises(InputError, match=words):
        swept(sheet)


@pytest.mark.parametrize(
    "sheet, words",
    [({"capacitance": 0.1}, 'Did you mean "0.1 pF"'), ({"impedance": -50}, "real part of its impedance is positive")],
)
def test_doubtful_circuits(sheet, words):
    with pytest.warns(UserWarning, match=words):
        swept(sheet)


def test_the_units_of_circuits_are_not_read_from_the_names_of_columns():
    assert [split_unit(name) for name in ("cell_h", "gap_s")] == [("cell_h", ""), ("gap_s", "")]
