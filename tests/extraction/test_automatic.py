"""`model = "auto"` and the rational model, on samples whose truth is known at every angle."""

import numpy as np
import pytest
import tmm
from fullwave import quiet_fit, rms
from support import close, random_complex
from synthetic import complete, normalized_t, samples_of, write_table

from metasweep.pipeline import sweep
from metasweep.solver import scatter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = np.linspace(8e9, 12e9, 9)
BOTH = ["forward", "backward"]
RESONANT = {"lorentz": {"strength": "4 mm", "resonance": "10 GHz", "width": "0.5 GHz"}}
THIN = {"chi": {"ee_xx": RESONANT, "ee_yy": "2 mm", "ee_zz": "1 mm", "mm_yy": "0.5 mm"}}
ISOTROPIC = {"chi": {"ee_xx": RESONANT, "ee_yy": RESONANT}}
SPACER = {"thickness": "5 mm", "eps": "4-0.05j"}
COATED = [ISOTROPIC, SPACER]
GLASS = {"back": {"eps": 2.1025}}
HEXAGONAL = {"model": "rational", "symmetry": ["mirror_x", "c6_z"]}
NEW_ANGLES = {"theta": [7, 33, 52], "phi": [25, 200]}


def truth(layers, media=None, **axes):
    return sweep({"sweep": {"frequency": BAND} | axes, "layers": layers, "media": media})


def errors_of(predicted, expected):
    squares = sum((abs(predicted[name] - expected[name]) ** 2).mean(["pol_out", "pol_in"]) for name in "TR")
    return np.sqrt(squares / 2)


def test_an_exact_dipolar_sheet_comes_back_exactly():
    samples = truth([THIN], theta=[0, 20, 40, 60], phi=[0, 45, 90])
    cell = quiet_fit(samples, model="auto", symmetry=["mirror_x", "mirror_y"])
    assert (cell.model, cell.warnings) == ("dipolar", [])
    predicted = cell.predict(**NEW_ANGLES)
    assert errors_of(predicted, truth([THIN], **NEW_ANGLES)).max() < 1e-10
    assert predicted.prediction_error.max() < 0.01


@pytest.mark.parametrize("theta", [[0], [40]])
def test_with_one_angle_it_falls_back_and_says_so(theta):
    cell = quiet_fit(truth([THIN], theta=theta, phi=[0, 90]), model="auto", symmetry=["mirror_x", "mirror_y"])
    assert cell.model == "dipolar"
    assert any("falls back" in warning and "only one value of θ" in warning for warning in cell.warnings)


def test_with_scattered_coefficients_it_falls_back_and_says_so(tmp_path):
    chi = np.diag([4e-3, 2e-3, 1e-3, 0, 0, 0])
    rows = [("T TM TM", 0, 0), ("T TE TE", 15, 30), ("R TM TM", 40, 20), ("T TM TE", 50, 60), ("R TE TE", 25, 70)]
    table = write_table(tmp_path / "a.csv", samples_of(chi, rows, BAND))
    cell = quiet_fit(table, model="auto", components=["ee_xx", "ee_yy", "ee_zz"])
    assert any("falls back" in warning and "outgoing waves" in warning for warning in cell.warnings)
    close(cell.predict(theta=33, phi=10)["T"].squeeze(), scatter(chi, BAND, 33, 10).T, 1e-9)


@pytest.mark.parametrize("symmetry", [["mirror_x", "c4_z", "mirror_z"], ["mirror_x", "c6_z"], ["mirror_x", "c3_z"]])
def test_a_thick_slab_is_predicted_as_tmm_gives_it(symmetry):
    samples = truth([SPACER | {"thickness": "9 mm"}], theta=[0, 20, 40, 60], phi=[0, 15, 30], direction=BOTH)
    cell = quiet_fit(samples, model="auto", symmetry=symmetry)
    predicted = cell.predict(frequency=9.3e9, theta=33, phi=21).squeeze()
    for label, pol in (("TM", "p"), ("TE", "s")):
        exact = tmm.coh_tmm(pol, [1, np.sqrt(4 + 0.05j), 1], [np.inf, 9e-3, np.inf], np.radians(33), 299792458 / 9.3e9)
        error = abs(predicted["T"].sel(pol_out=label, pol_in=label) - normalized_t(exact))
        assert error < 3 * predicted.prediction_error < 0.01


def test_a_nonreciprocal_cell_stays_nonreciprocal():
    gyrator = {"chi": {"ee_xx": "3 mm", "ee_yy": "3 mm", "ee_xy": "2j mm", "ee_yx": "-2j mm"}, "reciprocal": False}
    layers = [gyrator, SPACER, ISOTROPIC]
    samples = truth(layers, theta=[0, 20, 40, 60], phi=[0, 30, 60], direction=BOTH)
    cell = quiet_fit(samples, model="auto", symmetry=["c4_z"], reciprocal=False)
    predicted = cell.predict(direction=BOTH, **NEW_ANGLES)
    errors = errors_of(predicted, truth(layers, direction=BOTH, **NEW_ANGLES))
    assert cell.model == "rational" and rms(errors) < 1e-3
    assert (errors < predicted.prediction_error).mean() >= 0.9


def test_the_gain_of_an_active_cell_is_kept():
    layers = [{"chi": {"ee_xx": "1+3j mm", "ee_yy": "1+3j mm"}}, SPACER]
    samples = truth(layers, theta=[0, 20, 40, 60], phi=[0, 20, 45], direction=BOTH)
    cell = quiet_fit(samples, model="rational", symmetry=["mirror_x", "c4_z"])
    assert not cell.passive
    assert rms(errors_of(cell.predict(**NEW_ANGLES), truth(layers, **NEW_ANGLES))) < 1e-3


def test_gain_that_only_a_sum_of_waves_shows_is_kept():
    """Light along x or y alone loses power here, but light along the diagonal gains."""
    layers = [{"chi": {"ee_xx": "-2j mm", "ee_yy": "-2j mm", "ee_xy": "3j mm"}}, SPACER]
    samples = truth(layers, theta=[0, 10, 20, 30], phi=[0, 90], direction=BOTH)
    assert (abs(samples["T"]) ** 2 + abs(samples["R"]) ** 2).sum("pol_out").max() < 1
    cell = quiet_fit(samples, model="rational", symmetry=["mirror_xy", "c2_z"])
    assert cell.residual < 1e-3 and not cell.passive


def test_noise_on_a_lossless_cell_is_not_taken_for_gain():
    samples = truth([SPACER | {"eps": 4}], theta=[0, 20, 40, 60], phi=[0, 20, 45], direction=BOTH)
    rng = np.random.default_rng(1)
    noisy = samples + {name: 0.02 * random_complex(rng, *samples[name].shape) for name in "TR"}
    predicted = quiet_fit(noisy, model="rational", symmetry=["mirror_x", "c4_z"]).predict(**NEW_ANGLES)
    assert (abs(predicted["T"]) ** 2 + abs(predicted["R"]) ** 2).sum("pol_out").max() < 1 + 1e-9


def test_circular_samples_give_the_fit_of_linear_ones(tmp_path):
    chi = np.diag([4e-3, 4e-3, 1e-3, 2e-3, 2e-3, 0]) * (1 - 0.1j)
    circular = [f"{c} {out} {into}" for c in "TR" for out in ("RCP", "LCP") for into in ("RCP", "LCP")]
    table = write_table(
        tmp_path / "a.csv", samples_of(chi, complete([0, 20, 40, 60], [0, 20, 45], BOTH, circular), BAND)
    )
    cell = quiet_fit(table, model="rational", symmetry=["mirror_x", "c4_z"])
    close(cell.predict(theta=33, phi=10)["R"].squeeze(), scatter(chi, BAND, 33, 10).R, 1e-4)


def test_in_a_stack_the_bound_follows_the_error():
    thick, keys = [ISOTROPIC, SPACER, ISOTROPIC], {"symmetry": ["mirror_x", "c4_z", "mirror_z"], "model": "rational"}
    samples, rng = truth(thick, theta=[0, 20, 40, 60], phi=[0, 20, 45]), np.random.default_rng(0)
    cell = quiet_fit(samples + {name: 1e-3 * random_complex(rng, *samples[name].shape) for name in "TR"}, **keys)
    gap = {"thickness": "11 mm", "eps": 1}
    predicted = truth([cell, gap, cell], **NEW_ANGLES)
    errors = errors_of(predicted, truth([*thick, gap, *thick], **NEW_ANGLES))
    assert (errors < predicted.prediction_error).mean() >= 0.9
    assert (predicted.prediction_error / errors).median() < 20


def test_a_band_with_many_resonances_is_fitted_in_windows():
    layers, band = [SPACER | {"thickness": "60 mm"}], np.linspace(4e9, 12e9, 121)
    samples = truth(layers, frequency=band, theta=[0, 15, 30, 45], phi=[0, 20, 45])
    cell = quiet_fit(samples, model="rational", symmetry=["mirror_x", "c4_z", "mirror_z"])
    assert cell.dataset.sizes["rational_window"] > 1
    between = {"frequency": (band[1:] + band[:-1]) / 2, "theta": [8, 38], "phi": 10}
    predicted = cell.predict(**between)
    errors = errors_of(predicted, truth(layers, **between))
    assert rms(errors) < 0.01 and (errors < predicted.prediction_error).mean() >= 0.9


@pytest.fixture(scope="module")
def lit_from_the_front():
    samples = truth(COATED, GLASS, frequency=10e9, theta=[0, 20, 40, 60], phi=[0, 15, 30])
    return quiet_fit(samples, media=GLASS, fixed={"ee_zz": "1 mm"}, **HEXAGONAL)


@pytest.mark.parametrize("back", [{"eps": 1}, {"eps": 3}, "pec"])
def test_a_cell_lit_from_the_front_is_unknown_on_another_substrate(lit_from_the_front, back):
    with pytest.warns(UserWarning, match="medium at the back of the sheet differ.*Add backward samples"):
        swept = truth([lit_from_the_front], {"back": back}, frequency=10e9, **NEW_ANGLES)
    assert (swept.prediction_error == 1).all()


@pytest.mark.parametrize("media", [{"back": {"n": 1.45}}, GLASS | {"front": {"eps": 1.1}}])
def test_it_is_known_on_the_same_substrate_however_that_is_written(lit_from_the_front, media):
    swept, expected = (truth(layers, media, frequency=10e9, **NEW_ANGLES) for layers in ([lit_from_the_front], COATED))
    assert not any("lit from" in warning for warning in swept.attrs["warnings"])
    assert errors_of(swept, expected).max() < swept.prediction_error.max() < 0.01


def test_a_cell_lit_from_both_sides_is_known_on_any_substrate():
    cell = quiet_fit(truth(COATED, frequency=10e9, theta=[0, 20, 40, 60], phi=[0, 15, 30], direction=BOTH), **HEXAGONAL)
    media = {"back": {"eps": [1.5, 4]}}
    swept, expected = (truth(layers, media, frequency=10e9, **NEW_ANGLES) for layers in ([cell], COATED))
    assert (errors_of(swept, expected) < swept.prediction_error).all() and swept.prediction_error.max() < 0.01
    assert "`fixed`" not in str(cell)

    assert (cell.predict(frequency=10e9, kt=[1.02, 1.6]).prediction_error == 1).all()  # evanescent light


def test_the_summary_says_that_fixed_values_are_for_chi_alone(lit_from_the_front):
    assert "`fixed` apply to chi, and not to the rational model" in str(lit_from_the_front)


def test_the_rational_model_warns_of_one_angle_and_of_one_polarization():
    def warnings_of(samples):
        return " ".join(quiet_fit(samples, **HEXAGONAL).warnings)

    samples = truth(COATED, frequency=10e9, theta=[0, 20, 40, 60], phi=[0, 15, 30], direction=BOTH)
    assert "only one value of θ" in warnings_of(samples.sel(theta=[0]))
    assert "Add samples with TM light" in warnings_of(samples.sel(pol_in=["TE"]))
    assert not warnings_of(samples)


def test_a_frequency_that_is_held_out_whole_is_not_called_a_poor_fit():
    fitted = truth(COATED, frequency=[9e9, 11e9], theta=[0, 20, 40, 60], phi=[0, 15, 30], direction=BOTH)
    cell = quiet_fit([fitted, truth(COATED, frequency=10e9, theta=30)], hold_out={"theta": 30}, **HEXAGONAL)
    assert "where no sample was fitted" in cell.warnings[0] and "fits these data poorly" not in str(cell)
