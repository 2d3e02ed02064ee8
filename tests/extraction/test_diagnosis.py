"""Data with a known mistake get one warning, and a user who follows it gets the true χ."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from advice import BAND, C0, conjugated, flipped, follow, moved, noisy, resonant_sheet, table_of, times
from support import close
from synthetic import lorentz

from metasweep.pipeline import check, fit, read_samples, run, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHEET = resonant_sheet()
TABLE = table_of(SHEET)
NORMAL = TABLE.query("theta_deg == 0 and phi_deg == 0 and direction == 'forward'")
MIRRORS = {"extract": {"symmetry": ["mirror_x", "mirror_y"]}}
ELECTRIC = {"ee_xx": SHEET["ee_xx"], "ee_yy": SHEET["ee_yy"]}
PLANES = {"front_plane": "7 mm", "back_plane": "12 mm"}


@pytest.fixture
def job_of(tmp_path):
    """Writes each table to a file, and returns a job that reads them."""

    def make(*tables, data=(), **job):
        paths = [tmp_path / f"part{i}.csv" for i in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        files = [{"path": str(path), **dict(data)} for path in paths]
        return {**MIRRORS, **job, "data": files, "output": {"store": str(tmp_path / "fit.zarr")}}

    return make


def only_warning(job):
    (warning,) = check(job).warnings
    return warning


def fitted(job):
    return fit(job["data"], media=job.get("media"), layers=job.get("layers"), **job["extract"])


def gives_the_truth(job, truth, tolerance=1e-6):
    """The tolerance is relative."""
    cell = fitted(job)
    for name, value in truth.items():
        close(cell.chi.sel(component=name).values / value, 1, tolerance)
    return cell


def on_substrate(**keys):
    return table_of(SHEET, back=3.5, **keys)


MISTAKES = {
    "time convention": lambda: (conjugated(TABLE), {}),
    "needless time convention": lambda: (TABLE, {"data": {"time_convention": "exp(-iwt)"}}),
    "one mode's sign": lambda: (flipped(TABLE, "back TM"), {}),
    "sign of T": lambda: (flipped(TABLE, "back TE", "back TM"), {}),
    "sign of R for TM": lambda: (flipped(TABLE, "reflected TM"), {}),
    "sign of the cross terms": lambda: (flipped(TABLE, "cross terms"), {}),
    "the wrong flip": lambda: (flipped(TABLE, "back TM"), {"data": {"flip_sign": ["reflected TE"]}}),
    "planes": lambda: (moved(TABLE, (7e-3, 12e-3)), {}),
    "far planes": lambda: (moved(TABLE, (80e-3, 60e-3)), {}),
    "planes moved twice": lambda: (TABLE, {"data": PLANES}),
    "substrate": lambda: (on_substrate(sides=["forward"]), {}),
    "superstrate": lambda: (table_of(SHEET, front=2.5), {}),
    "no substrate": lambda: (TABLE, {"media": {"back": {"eps": 2.2}}}),
    "substrate on the wrong side": lambda: (on_substrate(), {"media": {"front": {"eps": 3.5}}}),
    "too much symmetry": lambda: (TABLE, {"extract": {"symmetry": ["mirror_x", "c4_z"]}}),
    "too few components": lambda: (TABLE, {"extract": {"components": ["ee_xx", "ee_yy"]}}),
    "four at once": lambda: (conjugated(flipped(moved(on_substrate(), (6e-3, 3e-3), (1, 3.5)), "reflected TM")), {}),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_following_the_advice_gives_the_true_chi(job_of, mistake):
    table, keys = MISTAKES[mistake]()
    job = job_of(table, **keys)
    warning = only_warning(job)
    assert "The likely cause is" in warning
    assert gives_the_truth(follow(job, warning), SHEET).warnings == []


def test_planes_are_found_through_noise(job_of):
    job = job_of(noisy(moved(TABLE, (7e-3, 12e-3)), 0.003))
    gives_the_truth(follow(job, only_warning(job)), ELECTRIC, 0.02)


def test_a_mistake_in_one_table_is_mended_there_alone(job_of):
    job = job_of(TABLE.query("theta_deg < 30"), moved(TABLE.query("theta_deg > 30"), (7e-3, 12e-3)))
    mended = follow(job, only_warning(job))
    assert mended["data"] == [job["data"][0], job["data"][1] | PLANES]


def test_a_cell_that_is_not_reciprocal_is_told_so(job_of):
    truth = resonant_sheet(ee_xy=1e-3j, ee_yx=-1e-3j)
    job = job_of(table_of(truth), extract={})
    mended = follow(job, only_warning(job))
    assert mended["extract"] == {"reciprocal": False}
    gives_the_truth(mended, truth)


def test_a_forgotten_layer_is_found(job_of):
    chi, axes = {"ee_xx": "3-1j mm", "ee_yy": "2-0.5j mm"}, {"frequency": BAND, "theta": [0, 25, 50]}
    table = read_samples(sweep({"sweep": axes, "layers": [{"chi": chi}, {"thickness": "1.6 mm", "eps": 4.3}]}))
    job = job_of(table, extract={"components": list(chi)})
    gives_the_truth(follow(job, only_warning(job)), {"ee_xx": 3e-3 - 1e-3j, "ee_yy": 2e-3 - 0.5e-3j}, 1e-3)


def test_a_grounded_cell_is_told_of_the_ground_and_not_to_conjugate(job_of):
    spacer, pec = {"thickness": "2 mm", "eps": 3.5}, {"back": "pec"}
    swept = sweep({"sweep": {"frequency": BAND}, "media": pec, "layers": [{"chi": {"ee_xx": "6 mm"}}, spacer]})
    table = read_samples(swept, back_eps="pec").query("coefficient == 'R' and pol_in == pol_out == 'TM'")
    job = job_of(table, extract={"components": ["ee_xx"]})
    warning = only_warning(job)
    assert 'back = "pec"' in warning
    assert "[[layers]]" in warning
    assert "time_convention" not in warning
    mended = job | {"media": pec, "layers": [{"unknown": True}, spacer]}
    assert check(mended).warnings == []
    gives_the_truth(mended, {"ee_xx": 6e-3})


@pytest.mark.parametrize("spoil", [lambda t: flipped(t, "back TE", "back TM"), lambda t: moved(t, (7e-3, 12e-3))])
def test_at_one_angle_both_causes_are_named_with_the_test_between_them(job_of, spoil):
    job = job_of(spoil(table_of(ELECTRIC, thetas=[0], phis=[0], sides=["forward"])))
    warning = only_warning(job)
    assert all(words in warning for words in ("thick or magnetic", "nothing is wrong", "the empty cell"))
    gives_the_truth(follow(job, warning) | {"extract": {"components": list(ELECTRIC)}}, ELECTRIC, 1e-3)


def test_the_runs_that_separate_the_causes_give_what_the_warnings_say():
    axes = {"frequency": 1e10, "theta": [0, 40]}
    empty = sweep({"sweep": axes, "media": {"back": {"eps": 4}}})["T"].values
    close(np.angle(np.diagonal(empty, axis1=-2, axis2=-1)), 0)
    close(sweep({"sweep": axes, "media": {"back": "pec"}})["R"].values.reshape(-1, 2, 2), [-np.eye(2)] * 2)


def test_a_thick_slab_is_called_one_and_a_needless_flip_is_undone(job_of):
    n, delay = np.sqrt(6.0), np.exp(-2j * np.pi * BAND / C0 * np.sqrt(6.0) * 6e-3)  # near half a wave
    face = (1 - n) / (1 + n)
    T, R = np.array([delay * (1 - face**2), face * (1 - delay**2)]) / (1 - (face * delay) ** 2)
    rows = NORMAL.query("pol_in == pol_out == 'TE'")
    job = job_of(times(rows.assign(re=1.0, im=0.0), [*T, *R]), extract={"components": ["ee_yy", "mm_xx"]})
    warning = only_warning(job)
    assert "slab 6 mm thick with ε = 6" in warning
    assert follow(job, warning) == job
    with_flip = job | {"data": [job["data"][0] | {"flip_sign": ["back TE"]}]}
    assert follow(with_flip, only_warning(with_flip)) == job


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.replace({"TE": "TM", "TM": "TE"}), "TE and TM are swapped"),
        (TABLE.assign(phi_deg=-TABLE.phi_deg), "φ runs the other way"),
        (table_of({"ee_xx": -4e-3, "ee_yy": -4e-3}), "negative χ that is constant"),
    ],
)
def test_a_cause_that_gives_the_same_data_is_named_too(job_of, table, words):
    assert words in only_warning(job_of(table))


def test_samples_at_normal_incidence_must_agree_at_every_azimuth(job_of):
    other_cell = table_of(resonant_sheet(ee_xx=8e-3), phis=[35])
    job = job_of(pd.concat([TABLE.query("phi_deg == 0"), other_cell]))
    warning = only_warning(job)
    assert "The samples at θ = 0" in warning
    assert "No change of signs makes them agree" in warning
    assert follow(job, warning) == job


def test_samples_at_opposite_wavevectors_must_agree(job_of):
    truth = resonant_sheet(ee_xy=1e-3, ee_yx=1e-3)
    job = job_of(flipped(table_of(truth, thetas=[25, 50], phis=[20, 200, 80, 260]), "reflected TM"), extract={})
    warning = only_warning(job)
    assert "(at k and −k)" in warning
    assert follow(job, warning)["data"][0]["flip_sign"] == ["reflected TM"]


def test_a_trial_with_no_spare_samples_is_no_remedy(job_of):
    rows = TABLE.query("coefficient == 'T' and pol_in == pol_out and phi_deg == 0 and direction == 'forward'")
    theta = np.radians(rows.theta_deg)
    impedance = np.cos(theta) ** np.where(rows.pol_in == "TM", 1, -1)
    table = times(rows.assign(re=1.0, im=0.0), 2 / (2 + 1j * (0.8 - 0.3j + np.sin(theta) ** 2) * impedance))
    job = job_of(table, extract={"components": list(ELECTRIC)})
    assert "remove components" not in only_warning(job)


def test_gain_is_measured(job_of):
    lossless = table_of({"ee_xx": 3e-3, "ee_yy": 2e-3})
    assert "Up to 1.96 times the incident power" in only_warning(job_of(times(lossless, 1.4)))


@pytest.mark.parametrize("std", [0.03, 0.1])
def test_noise_is_called_noise_and_std_ends_the_warning(job_of, std):
    assert "give std" in only_warning(job_of(noisy(TABLE, std)))
    assert check(job_of(noisy(TABLE, std).assign(std=std))).warnings == []


def test_correct_sheets_get_no_warning(job_of):
    resonance, inductive = lorentz(BAND, 2e-3, 10e9, 0.3e9), -4e-3 * (1e10 / BAND) ** 2
    huygens = table_of(dict.fromkeys(("ee_xx", "ee_yy", "mm_xx", "mm_yy"), resonance))
    for table in (TABLE, NORMAL, noisy(TABLE, 0.01), huygens, table_of({"ee_xx": inductive, "ee_yy": inductive})):
        assert check(job_of(table)).warnings == []


def test_convert_check_and_run_give_one_warning_and_the_same_media_and_planes(cli, job, tmp_path):
    warnings.simplefilter("always")  # convert prints Python's warnings
    moved(on_substrate(), (7e-3, 0), (1, 3.5)).to_csv(tmp_path / "cell.csv", index=False)
    path = job('[extract]\n[[data]]\npath = "cell.csv"\nback_plane = 0')
    warning = only_warning(path)
    assert 'front_plane = "7 mm"' in warning
    for command in ("convert", "check", "run"):
        result = cli(command, path)
        assert [line for line in result.err.splitlines() if line.startswith("warning")] == [f"warning: {warning}"]
        assert "front vacuum (assumed); back vacuum (assumed)" in result.out + result.err
        assert "front on the sheet (assumed); back on the sheet\n" in result.out + result.err
    assert run(path).warnings == [warning]

    assert warning in cli("convert", tmp_path / "cell.csv").err
    assert "warning" not in cli("convert", tmp_path / "cell.csv", "--front-plane", "7 mm", "--back-eps", 3.5).err


def test_samples_that_are_asked_for_are_new_and_determine_chi():
    everything = table_of(SHEET, thetas=range(0, 61, 5), phis=range(0, 360, 15))
    (warning,) = [each for each in fit(NORMAL, **MIRRORS["extract"]).warnings if "Not identifiable" in each]
    asked = re.findall(r"([TR])_(T[EM])_(T[EM]) at θ (\d+)°, φ (\d+)°(, backward)?", warning)
    assert asked
    added = pd.concat(
        everything.query(
            f"coefficient == '{name}' and pol_out == '{out}' and pol_in == '{into}' and phi_deg == {phi} and "
            f"abs(theta_deg - {theta}) < 1e-6 and direction == '{'backward' if backward else 'forward'}'"
        )
        for name, out, into, theta, phi, backward in asked
    )
    assert len(added) == len(asked) * len(BAND)
    assert added.merge(NORMAL).empty
    assert fit(pd.concat([NORMAL, added]), **MIRRORS["extract"]).dataset.identifiable.all()
