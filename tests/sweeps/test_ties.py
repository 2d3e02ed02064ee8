"""Values that are tied to others with same_as."""

import numpy as np
import pytest
import tmm
from support import DATA, close

from metasweep.pipeline import InputError, query, sweep
from metasweep.pipeline.jobs.file import read_job

AT = {"frequency": "10 GHz", "theta": 40}
TERMS = [{"strength": "1 mm", "resonance": f"{f} GHz", "width": ["1 GHz", "2 GHz"]} for f in (8, 12)]


def same_as(name):
    return {"same_as": name}


def test_a_sandwich_with_ties_to_earlier_and_later_layers_against_tmm():
    layers = [
        {"thickness": same_as("layer4_thickness"), "eps": same_as("skin_eps"), "loss_tangent": 0.02},
        {"thickness": "6 mm", "eps": same_as("back_eps")},
        {"name": "Skin", "thickness": ["1 mm", "2 mm"], "eps": [3, 4]},
        {"thickness": same_as("Skin_thickness"), "eps": 2},
    ]
    result = sweep({"sweep": AT, "layers": layers, "media": {"back": {"eps": 1.1}}})
    assert result["T"].dims[1:-5] == ("Skin_thickness", "Skin_eps")
    for d in (1e-3, 2e-3):
        for eps in (3, 4):
            n = np.sqrt([1, eps * (1 + 0.02j), 1.1, eps, 2, 1.1])
            other = tmm.coh_tmm("s", n, [np.inf, d, 6e-3, d, d, np.inf], np.radians(40), 0.0299792458)
            close(query(result, "transmittance_TE", {"skin_thickness": d, "skin_eps": eps}), other["T"])


@pytest.mark.parametrize(
    "first, tied",
    [
        ({"resistance": {"x": [50, 100]}}, {"resistance": same_as("layer1_resistance")}),
        ({"resistance": {"x": [50, 100]}}, {"resistance": {"x": same_as("layer1_resistance_x")}}),
        ({"chi": {"ee_xx": {"lorentz": TERMS}}}, {"chi": {"ee_xx": same_as("layer1_ee_xx")}}),
        (
            {"chi": {"ee_xx": {"lorentz": TERMS}}},
            {
                "chi": {
                    "ee_xx": {
                        "lorentz": [TERMS[i] | {"width": same_as(f"layer1_ee_xx_lorentz{i + 1}_width")} for i in (0, 1)]
                    }
                }
            },
        ),
    ],
)
def test_two_tied_sheets_in_one_plane_have_twice_the_admittance(first, tied):
    one, two = (query(sweep({"sweep": AT, "layers": each}), "T_TM_TM") for each in ([first], [first, tied]))
    assert one.dims == two.dims
    close(1 / two - 1, 2 * (1 / one - 1), 1e-9)


def test_a_tie_may_repeat_what_reciprocity_gives():
    chi = {"ee_xy": ["1 mm", "2 mm"]}
    plain, tied = (sweep({"sweep": AT, "sheet": {"chi": each}}) for each in (chi, chi | {"ee_yx": same_as("ee_xy")}))
    close(tied["T"], plain["T"])


def test_a_fit_stores_the_value_of_a_tie():
    media = {"front": {"eps": same_as("back_eps")}, "back": {"eps": 2}}
    job = {"extract": {}, "data": [{"path": DATA / "stores" / "samples.csv"}], "media": media}
    stored = read_job(job).load().layout().attributes
    assert stored["media"]["front"] == stored["media"]["back"] and stored["format_version"] == 1


@pytest.mark.parametrize(
    "layers, words",
    [
        ([{"thickness": same_as("gap_thicknes")}, {"name": "gap", "thickness": 0}], "did you mean gap_thickness"),
        ([{"thickness": same_as("gap")}], r"layers\[1\].thickness.same_as: no value .* is called 'gap'"),
        ([{"thickness": same_as("layer1_thickness")}], r"circle \(layer1_thickness → layer1_thickness\)"),
        ([{"thickness": same_as(f"layer{i}_thickness")} for i in (2, 3, 2)], "layer2_thickness → layer3_thickness → l"),
        ([{"impedance": {"x": same_as("layer1_impedance")}}], "circle, since layer1_impedance depends on this"),
        ([{"resistance": {"x": same_as("layer1_resistance")}}], "has several parts; name one of them"),
        ([{"thickness": same_as("layer1_eps"), "eps": 2}], "value of length, and layer1_eps is one of number"),
        (
            [{"chi": {"ee_xx": -1}}, {"thickness": same_as("layer1_ee_xx")}],
            r"\[2\].thickness: can't be .* zero or more",
        ),
        ([{"thickness": same_as(2)}], "should be the name of one value"),
        ([{"thickness": same_as("a") | {"num": 2}}], "num: can't stand beside same_as"),
        ([*[{"name": "a", "thickness": 0}] * 2, {"thickness": same_as("a_thickness")}], "2 values are called"),
        ([{"chi": {"ee_xy": [1], "ee_yx": [1], "ee_xx": same_as("layer1_ee_yx")}}], "has no value of its own"),
    ],
)
def test_bad_ties(layers, words):
    with pytest.raises(InputError, match=words):
        sweep({"sweep": AT, "layers": layers})
