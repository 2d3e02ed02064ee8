"""Media given by a conductivity, or by Sellmeier's or Cauchy's formula."""

import numpy as np
import pytest
import tmm
from scipy.constants import c, epsilon_0
from support import close

from metasweep.pipeline import InputError, query, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BK7 = [{"b": 1.03961212, "c": 0.00600069867}, {"b": 0.231792344, "c": 0.0200179144}, {"b": 1.01046945, "c": 103.560653}]
LINES = {"wavelength": ["486.1327 nm", "587.5618 nm", "656.2725 nm"]}  # F, d and C


def index(medium):
    """n − jk of a half-space, from its reflection at normal incidence."""
    r = query(sweep({"sweep": LINES, "media": {"back": medium}}), "R_TE_TE").values
    return (1 - r) / (1 + r)


def test_sellmeier_gives_the_catalogue_indices_of_n_bk7():
    close(index({"sellmeier": BK7}), [1.52238, 1.51680, 1.51432], 5e-6)


def test_cauchy_with_a_swept_coefficient_and_loss():
    um = np.array([0.4861327, 0.5875618, 0.6562725])
    found = index({"cauchy": {"a": [1.4, 1.5], "b": 0.0042, "c": 1e-4}, "k": 0.01})
    close(found, np.add.outer([1.4, 1.5], 0.0042 / um**2 + 1e-4 / um**4 - 0.01j))


def test_a_conducting_slab_against_tmm():
    layer = {"name": "wafer", "thickness": "0.5 mm", "eps": 11.7, "loss_tangent": 0.01, "conductivity": [1, 10]}
    result = sweep({"sweep": {"frequency": "30 GHz", "theta": 50}, "layers": [layer]})
    n = np.sqrt(11.7 * (1 + 0.01j) + 10j / (2 * np.pi * 30e9 * epsilon_0))
    other = tmm.coh_tmm("p", [1, n, 1], [np.inf, 0.5e-3, np.inf], np.radians(50), c / 30e9)
    close(query(result, "transmittance_TM", {"wafer_conductivity": "0.1 S/cm"}), other["T"], 1e-9)


def test_a_thin_metal_film_is_a_resistive_sheet():
    film, sheet = {"thickness": "1 nm", "conductivity": "1e7 S/m"}, {"resistance": 100}
    close(*(sweep({"sweep": {"frequency": "1 GHz"}, "layers": [layer]})["T"] for layer in (film, sheet)), 1e-7)


@pytest.mark.parametrize(
    "medium, words",
    [
        ({"eps": 4, "conductivity": 2}, "ε = 4, conductivity = 2 S/m"),
        ({"sellmeier": BK7}, "Sellmeier"),
        ({"cauchy": {"a": 1.5}}, "n from Cauchy's formula"),
    ],
)
def test_a_half_space_with_one_of_these_laws_needs_format_2(medium, words):
    outside = sweep({"sweep": LINES, "media": {"back": medium}})
    assert outside.format_version == 2 and words in outside.summary["media"]
    close(query(outside, "absorptance"), 0)
    assert sweep({"sweep": LINES, "layers": [medium | {"thickness": "1 um"}]}).format_version == 1


@pytest.mark.parametrize(
    "layer, words",
    [
        ({"conductivity": -1}, "conductivity: must be zero or more"),
        ({"conductivity": "58 MS/m"}, "convert the value to S/m"),
        ({"conductivity": "5.8e7 S/m", "thickness": None}, "give a layer its thickness"),
        ({"conductivity": 1, "n": 2}, "don't go together"),
        ({"sellmeier": [1.04, 0.006]}, "should be a list of terms"),
        ({"sellmeier": [BK7[0], {"b": 1}]}, r"sellmeier\[2\].c: is missing"),
        ({"cauchy": {"a": 1.5, "d": 1}}, "cauchy.d: unknown key"),
        ({"cauchy": {"same_as": "back_cauchy"}}, "a whole formula can't be tied"),
    ],
)
def test_bad_laws(layer, words):
    with pytest.raises(InputError, match=words):
        sweep({"sweep": LINES, "layers": [{"thickness": "1 um"} | layer]})


@pytest.mark.parametrize(
    "medium, unit", [({"sellmeier": {"b": 1, "c": 6e-15}}, "metres"), ({"cauchy": {"a": 1.5, "b": 4200}}, "nm")]
)
def test_coefficients_for_another_unit_bring_a_warning(medium, unit):
    with pytest.warns(UserWarning, match=f"for a wavelength in {unit}"):
        index(medium)
