"""The sentence that opens a report. It must be as good, and as bad, as the results are."""

import html
import re

import numpy as np
import pytest
from support import DATA

from metasweep.pipeline import example, fit, open_store, report, run, sweep

BAND = np.linspace(8e9, 12e9, 9)
CHI = {"ee_xx": "4-1j mm", "ee_yy": "2-1j mm", "ee_zz": "1-0.5j mm"}
HELD = {"components": list(CHI), "hold_out": {"theta": 20}}

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def judged(tmp_path, monkeypatch):
    """Gives the level and the text of a report's verdict."""
    monkeypatch.setattr("plotly.offline.get_plotlyjs", str)  # 5 MB that no verdict needs

    def judge(results):
        page = report(results, tmp_path / "page.html").read_text("utf-8")
        level, text = re.search(r'<p id="verdict" class="(\w+)">(.*?)</p>', page).groups()
        return level, html.unescape(re.sub("<.*?>", "", text))

    return judge


def samples(chi=CHI, theta=(0, 20, 40, 60)):
    return sweep({"sweep": {"frequency": BAND, "theta": list(theta), "phi": [0, 90]}, "sheet": {"chi": chi}})


def test_a_good_fit_is_trusted_only_once_it_is_tested(judged):
    level, text = judged(fit(samples(), components=list(CHI)))
    assert level == "untested" and "trusted" not in text and "name one of its angles in hold_out" in text
    cell = fit(samples(), **HELD)
    level, text = judged(cell)
    assert level == "good" and text.startswith("This fit can be trusted for θ from 0° to 60° and φ from 0° to 90°")
    assert cell.dataset.held_out_error.max() <= float(re.search(r"at most (\S+)\.$", text)[1]) < 1e-12


def test_a_poor_prediction_is_placed_in_the_band(judged):
    data = samples()
    data["T"].values[0, 2:4, :, 1] *= 0.7
    cell = fit(data, **HELD)
    for results in (cell, cell.dataset):
        level, text = judged(results)
        assert level == "caution" and text.startswith("This fit can be trusted, except from 9 GHz to 9.5 GHz: ")
        assert f"reaches {cell.dataset.held_out_error.max():.2g};" in text and "metasweep plan" in text


def test_the_bad_cell_of_a_library_is_named(judged):
    data = samples(CHI | {"ee_xx": ["3-1j mm", "4-1j mm", "5-1j mm"]}).rename(ee_xx="w")
    data = data.assign_coords(w=("w", [1e-3, 2e-3, 3e-3], {"units": "m"}))
    data["T"].values[0, 1, :, :, 1] *= 0.7
    level, text = judged(fit(data, **HELD))
    assert level == "caution" and text.startswith("Don't rely on this fit for w = 2 mm: ")


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        (lambda: samples(CHI | {"ee_xx": "4+1j mm"}), HELD, "it is not passive"),
        (lambda: samples(theta=[0]), {"components": list(CHI)}, "it is not identifiable"),
        (lambda: samples(CHI | {"mm_yy": "5-1j mm"}), HELD, "its RMS error in T and R reaches"),
    ],
)
def test_a_flag_or_a_misfit_everywhere_is_never_trusted(judged, data, keys, words):
    level, text = judged(fit(data(), **keys))
    assert level == "bad" and text.startswith(f"Don't rely on this fit: {words}") and "trusted" not in text


def test_noise_that_the_data_declare_is_no_fault(judged):
    data, rng = samples(), np.random.default_rng(1)
    for name in "TR":
        data[name].values += 0.04 * (rng.normal(size=data[name].shape) + 1j * rng.normal(size=data[name].shape))
    level, text = judged(fit(data.assign(std=0.04), **HELD))
    assert level == "good" and "which is the data's noise" in text
    assert judged(fit(data, **HELD))[0] == "bad"


def test_a_sweep_is_judged_by_its_warnings_and_its_error_bound(judged):
    good = samples()
    assert judged(good)[0] == "good"
    level, text = judged(samples({"ee_xx": "4+1j mm"}))
    assert level == "caution" and "gives out up to" in text
    assert judged(good.assign_attrs(warnings=["Something new."]))[0] == "caution"
    bound = 1e-3 + 0 * abs(good["T"].sel(pol_out="TM", pol_in="TM", drop=True))
    assert judged(good.assign(prediction_error=bound))[0] == "good"
    level, text = judged(good.assign(prediction_error=bound.where(bound.theta < 50, 0.2)))
    assert level == "caution" and "25 % of the points" in text and "θ at 60°" in text
    assert judged(good.assign(prediction_error=bound + 0.5))[0] == "bad"
    assert judged(DATA / "stores" / "polynomial-sweep.zarr")[0] == "untested"


@pytest.mark.slow
def test_the_examples_are_judged_as_they_deserve_and_the_advice_works(judged, tmp_path):
    job = example("spheres", tmp_path)[0]
    level, text = judged(run(job))
    assert level == "bad" and 'try model = "auto" under [extract]' in text
    job.write_text(job.read_text("utf-8").replace("# model =", "model ="), "utf-8")
    assert judged(run(job, overwrite=True))[0] == "good"
    level, text = judged(run(example("photonic-crystal", tmp_path)[0]))
    assert text.startswith("This fit can be trusted, except at 985.9 nm") and "its error bound exceeds" in text
    design = run(example("design-absorber", tmp_path)[0])
    assert judged(design)[0] == "good"
    assert judged(open_store(design).isel(candidate=[1, 2]))[0] == "bad"
