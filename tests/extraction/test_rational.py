"""The rational model on full-wave cells: its accuracy, its error bound, and the laws that it keeps exactly."""

import numpy as np
import pandas as pd
import pytest
from fullwave import cell_keys, cell_table, errors_and_bounds, front_theta, quiet_fit, rms, split
from scipy.interpolate import CubicSpline
from support import close

from metasweep.pipeline import sweep
from metasweep.pipeline.kinds.sweep.fitted import read_fit
from metasweep.pipeline.stores.reader import folder_of
from metasweep.solver.models.rational.sheet import RationalSheet

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GLASS = {"back": {"eps": 2.1025}}


@pytest.fixture(scope="module")
def fits():
    """Fits that never saw θ = 10°, 30° and 50°, made when they are first asked for."""

    class Fits(dict):
        def __missing__(self, name):
            self[name] = quiet_fit(split(cell_table(name))[0], model="auto", **cell_keys(name))
            return self[name]

    return Fits()


@pytest.fixture(scope="module")
def disks(fits):
    return fits["disks"]


def spline_error(table):
    """The RMS error at the held-out angles of a cubic spline through each coefficient, at φ = 0."""
    table = table.assign(theta=front_theta(table), value=table.re + 1j * table.im).query("phi_deg == 0")
    grid = table.pivot(index="theta", columns=[table.columns[0], *table.columns[3:7]], values="value").to_numpy()
    return rms(CubicSpline([0, 20, 40, 60], grid[::2])([10, 30, 50]) - grid[1::2])


def matrices(cell, kt, phi, **keys):
    """The 4×4 scattering matrices over (front TM, front TE, back TM, back TE), for light from both sides."""
    swept = cell.predict(kt=kt, phi=phi, direction=["forward", "backward"], **keys)
    (t, t_back), (r, r_back) = swept["T"].values, swept["R"].values
    return np.block([[r, t_back], [t, r_back]])


@pytest.mark.parametrize("name", ["disks", "grating", "gmr", "patch_absorber"])
def test_it_beats_a_spline_and_bounds_its_error(fits, name):
    table, cell = cell_table(name), fits[name]
    assert cell.model == "rational" and not any("no T" in warning for warning in cell.warnings)
    assert rms(errors_and_bounds(cell, split(table)[1].query("phi_deg == 0"))[0]) < spline_error(table) / 3
    errors, bounds = errors_and_bounds(cell, split(table)[1])
    assert (errors < bounds).mean() >= 0.9
    assert np.median(bounds / errors) < 10


def test_noise_is_not_amplified():
    table = cell_table("disks")
    known, held_out = split(table)
    noise = 0.002 * np.random.default_rng(1).normal(size=(2, len(known)))
    cell = quiet_fit(known.assign(re=known.re + noise[0], im=known.im + noise[1]), model="auto", **cell_keys("disks"))
    errors, bounds = errors_and_bounds(cell, held_out)
    assert rms(errors) < 0.004 < spline_error(table) / 2
    assert (errors < bounds).mean() >= 0.9


def test_the_bound_holds_at_an_azimuth_that_was_never_sampled():
    table = cell_table("disks", slice(12))
    cell = quiet_fit(table.query("phi_deg != 20"), model="auto", **cell_keys("disks"))
    errors, bounds = errors_and_bounds(cell, table.query("phi_deg == 20"))
    assert (errors < bounds).mean() >= 0.9
    assert rms(errors) < 0.1  # relations that vanish on the sampled planes would double it
    at = cell.predict(theta=40, phi=[0, 20]).prediction_error.median("frequency").values.ravel()
    assert at[1] > 10 * at[0]


def test_the_bound_grows_away_from_the_samples(disks):
    bound = disks.predict(theta=[40, 50, 60, 75], phi=0).prediction_error.median("frequency").values.ravel()
    assert bound[1] > 2 * max(bound[0], bound[2])
    assert bound[3] > 2 * bound[1]


def test_the_bound_is_large_where_a_diffraction_order_propagates(fits):
    # In the glass, the order (−1, 0) propagates where 1.45 + sin θ > λ / 400 nm.
    bound = fits["gmr"].predict(wavelength="935 nm", theta=[60, 64], phi=0).prediction_error.values.ravel()
    assert bound[0] < 0.1 < 0.3 <= bound[1]


def test_a_fit_with_nothing_held_out_states_its_error(disks):
    errors = errors_and_bounds(disks, split(cell_table("disks"))[1])[0]
    assert rms(errors) / 3 < disks.expected_error < 5 * rms(errors)


@pytest.mark.parametrize("name", ["disks", "gmr"])
def test_no_prediction_has_gain_even_far_from_the_samples(fits, name):
    rng = np.random.default_rng(2)
    band = np.sort(rng.uniform(*fits[name].dataset.frequency.values[[0, -1]], 60))
    found = matrices(fits[name], np.linspace(0, 0.999, 30), np.sort(rng.uniform(0, 360, 7)), frequency=band)
    assert np.linalg.norm(found, 2, axis=(-2, -1)).max() < 1 + 1e-9


def test_predictions_are_exactly_symmetric_and_reciprocal(disks):
    at = dict(
        zip((13, 103, 193, 347), np.moveaxis(matrices(disks, [0.3, 0.95], [13, 103, 193, 347]), 1, 0), strict=True)
    )
    flip_te = np.diag([1, -1, 1, -1])
    close(at[103], at[13], 1e-8)
    close(at[347], flip_te @ at[13] @ flip_te, 1e-8)
    close(at[193], at[13].mT, 1e-8)


def test_a_turned_sheet_is_the_same_sheet_at_a_turned_azimuth(fits):
    angles = {"theta": [15, 45], "frequency": ["300 THz", "350 THz"]}
    turned = sweep({"sweep": angles | {"phi": 50}, "sheet": {"from": fits["grating"], "rotation": 30}, "media": GLASS})
    for name, values in fits["grating"].predict(phi=20, **angles).items():
        close(turned[name].values, values.values, 1e-9)


@pytest.mark.parametrize("name", ["disks", "patch_absorber"])
def test_the_compiled_code_agrees_with_numpy(fits, name):
    stored = read_fit(folder_of(fits[name]))
    sheet, rng = RationalSheet(stored.arrays(()), stored.setup), np.random.default_rng(3)
    grid = rng.uniform(*fits[name].dataset.frequency.values[[0, -1]], (5, 1, 1)), rng.uniform(0, 0.99, 11)
    grid += (rng.uniform(0, 360, (3, 1)),)
    (matrix, bound), (expected, expected_bound) = (sheet.evaluate(*grid, compiled=on) for on in (True, False))
    close(matrix, expected, 1e-7)
    np.testing.assert_allclose(bound, expected_bound, rtol=1e-2, atol=1e-6)


def test_light_from_a_side_that_was_never_lit_is_warned_of():
    known, held_out = split(cell_table("disks", slice(12)).query("direction == 'forward'"))
    cell = quiet_fit(known, model="auto", **cell_keys("disks"))
    errors, bounds = errors_and_bounds(cell, held_out)
    assert rms(errors) < 0.02 and (errors < bounds).mean() >= 0.9
    with pytest.warns(UserWarning, match="back"):
        assert (cell.predict(theta=10, direction="backward").prediction_error == 1).all()


def test_a_side_that_was_lit_only_at_normal_incidence_does_not_spoil_the_other():
    known, held_out = split(cell_table("disks", slice(12)))
    cell = quiet_fit(known.query("direction == 'forward' or theta_deg == 0"), model="auto", **cell_keys("disks"))
    assert rms(errors_and_bounds(cell, held_out.query("direction == 'forward'"))[0]) < 0.02
    errors, bounds = errors_and_bounds(cell, held_out.query("direction == 'backward'"))
    assert (errors < bounds).mean() >= 0.9


def test_samples_may_differ_between_frequencies():
    table = cell_table("disks", slice(12))
    is_odd = np.unique(table.wavelength_nm, return_inverse=True)[1] % 2 == 1
    known = np.where(is_odd, front_theta(table).isin([0, 20, 50]), front_theta(table).isin([10, 40, 60]))
    errors, bounds = errors_and_bounds(quiet_fit(table[known], model="auto", **cell_keys("disks")), table[~known])
    assert rms(errors) < 0.01 and (errors < bounds).mean() >= 0.9


def test_one_frequency_is_enough():
    table = cell_table("disks", [20])
    known, held_out = split(table)
    errors, bounds = errors_and_bounds(quiet_fit(known, model="rational", **cell_keys("disks")), held_out)
    assert rms(errors) < spline_error(table) and (errors < bounds).mean() >= 0.9


def test_each_cell_of_a_library_gets_the_fit_that_it_would_get_alone():
    table = split(cell_table("disk_library").query("r_nm in (70, 130)"))[0]
    library = quiet_fit(table, model="rational", **cell_keys("disk_library"))
    alone = quiet_fit(table.query("r_nm == 130").drop(columns="r_nm"), model="rational", **cell_keys("disk_library"))
    swept = library.predict(theta=30, phi=10).isel(r=1)
    for name, values in alone.predict(theta=30, phi=10).items():
        close(swept[name].values, values.values, 1e-9)


def test_samples_with_a_large_std_count_for_little():
    table = cell_table("disks", slice(12))
    known, held_out = split(table)
    rough = held_out.query("theta_deg == 30")
    noise = 0.1 * np.random.default_rng(4).normal(size=len(rough))
    both = pd.concat([known.assign(std=1e-5), rough.assign(re=rough.re + noise, std=0.1)])
    assert rms(errors_and_bounds(quiet_fit(both, model="rational", **cell_keys("disks")), held_out)[0]) < 0.01
