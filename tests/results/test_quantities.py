"""Each derived quantity against a case known from physics."""

import numpy as np
import pytest
import tmm
from hypothesis import given
from hypothesis import strategies as st
from support import FREQUENCY, K0, close, random_complex

from metasweep.pipeline import InputError, open_store
from metasweep.pipeline.results.query import query
from metasweep.solver import Medium, Scattering, scatter
from metasweep.solver.forward.observables import Outgoing
from metasweep.solver.waves.incidence import Incidence

BOTH = 'direction = ["forward", "backward"]'


def sheet(chi="", sweep="", media=""):
    return f"""
        [sweep]
        frequency = "10 GHz"
        {sweep}
        [media]
        {media}
        [sheet]
        normalized_at = "10 GHz"
        [sheet.chi]
        {chi}
    """


def values(store, name, **at):
    return query(store, name, at).values


@pytest.mark.parametrize("n", [1.5, 0.2 + 3j, 3.9 + 0.02j])
def test_a_bare_interface_has_the_powers_and_ellipsometry_of_tmm(swept, n):
    angles = [0, 20, 45, 70, 85]
    store = swept(sheet("", f"theta = {angles}", f"back = {{ n = {n.real}, k = {n.imag} }}"))
    layers = [1, n], [np.inf, np.inf]
    for pol, theirs in (("TM", "p"), ("TE", "s")):
        expected = [tmm.coh_tmm(theirs, *layers, np.radians(angle), 1) for angle in angles]
        close(values(store, f"transmittance_{pol}"), [each["T"] for each in expected])
        close(values(store, f"reflectance_{pol}"), [each["R"] for each in expected])
    close(values(store, "absorptance"), 0)

    for side in "RT":
        p, s = ([tmm.coh_tmm(pol, *layers, np.radians(a), 1)[side.lower()] for a in angles] for pol in "ps")
        ratio = (np.array(p) / s).conj()  # tmm's time goes as exp(−iωt)
        psi, delta = (np.radians(values(store, f"{name}_{side}")) for name in ("psi", "delta"))
        close(np.tan(psi) * np.exp(1j * delta), ratio)

    # The textbook matrix of an isotropic surface. Its S3 is for the optical right hand, which is IEEE's left.
    psi, delta = np.radians(values(store, "psi")), np.radians(values(store, "delta"))
    N, C, S, one = np.cos(2 * psi), np.sin(2 * psi) * np.cos(delta), np.sin(2 * psi) * np.sin(delta), np.ones(5)
    textbook = np.array([[one, -N, 0 * N, 0 * N], [-N, one, 0 * N, 0 * N], [0 * N, 0 * N, C, S], [0 * N, 0 * N, -S, C]])
    flip = np.diag([1, 1, 1, -1])
    expected = flip @ textbook.transpose(2, 0, 1) @ flip * values(store, "reflectance")[:, None, None]
    close(values(store, "mueller_R"), expected)
    close(values(store, "mueller_R_34"), expected[:, 2, 3])


def test_delta_of_glass_steps_from_180_to_0_at_brewsters_angle(swept):
    brewster = np.degrees(np.arctan(1.5))
    store = swept(sheet("", f"theta = [0, 50, {brewster}, 60, 80]\n{BOTH}", "back = { eps = 2.25 }"))
    close(values(store, "delta", direction="forward")[[0, 1, 3, 4]], [180, 180, 0, 0])
    close(values(store, "psi", direction="forward")[[0, 2]], [45, 0])
    close(values(store, "delta", direction="backward", theta=0), 180)


def test_no_power_passes_beyond_the_critical_angle_although_T_is_not_zero(swept):
    store = swept(sheet("ee_xx = 0.7\nee_xy = 0.3", f"theta = [30, 60]\n{BOTH}", "back = { eps = 2.25 }"))
    past = {"direction": "backward", "theta": 60}
    assert values(store, "T_TE_TE_abs", **past) > 0.5
    for name in ("transmittance", "transmittance_RCP", "T_TE_TE_power", "T_LCP_TM_power", "mueller_T"):
        assert (values(store, name, **past) == 0).all()
    close(values(store, "reflectance_TM", **past), 1)
    close(values(store, "absorptance_LCP"), 0)
    assert np.isnan(values(store, "axial_ratio_T_TM", **past)) and np.isnan(values(store, "pcr_T_TM", **past))


def test_an_evanescent_wave_brings_no_power_to_divide_by(swept):
    store = swept(sheet("ee_xx = 1", "kt = [0.5, 1.2]", "back = { eps = 4 }"))
    assert np.isnan(values(store, "transmittance")).tolist() == [False, True]
    assert np.isfinite(values(store, "T_TM_TM")).all()


def test_power_from_a_lossy_medium_comes_with_a_warning(swept):
    store = swept(sheet("", BOTH, 'back = { eps = "4-1j" }'))
    n = np.sqrt(4 + 1j)
    with pytest.warns(UserWarning, match="backward light comes through the lossy back medium"):
        close(values(store, "transmittance")[1], tmm.coh_tmm("s", [n, 1], [np.inf, np.inf], 0, 1)["T"])


@pytest.mark.parametrize("back", ['eps = "2.25+0.01j"', 'eps = "-3+0.2j"', 'eps = "2+0.3j", mu = "1.5-0.1j"'])
def test_power_keeps_its_sign_in_a_half_space_with_gain(swept, back):
    """A bare interface absorbs nothing, whichever way the power flows."""
    store = swept(sheet("", "theta = [0, 40, 80]", f"back = {{ {back} }}"))
    with pytest.warns(UserWarning, match="the back medium has gain"):
        assert (values(store, "transmittance") < 0).any()
        for pol in ("TM", "TE", "RCP"):
            close(values(store, f"absorptance_{pol}"), 0, 1e-10)
        close(values(store, "mueller_T_11", theta=0), values(store, "transmittance", theta=0))
        close(values(store, "T_RCP_RCP_power", theta=0), values(store, "transmittance", theta=0))


def test_a_matched_resistive_sheet_absorbs_half(swept):
    store = swept(sheet('ee_xx = "-2j"\nee_yy = "-2j"'))
    close([values(store, name) for name in ("absorptance", "transmittance_RCP", "reflectance_TE")], [0.5, 0.25, 0.25])
    close([values(store, name) for name in ("T_TM_TM_db", "transmittance_db")], 10 * np.log10(0.25))
    close([values(store, f"R_TE_TE_{form}") for form in ("re", "im", "abs", "phase")], [-0.5, 0, 0.5, 180])


def test_dispersive_and_swept_media_are_taken_at_each_point(swept):
    text = """
        [sweep]
        frequency = ["1 GHz", "3 GHz"]
        theta = 50
        [media]
        front = { eps = [1, 2, 6] }
        back = { eps = { constant = 2, debye = { strength = 3, relaxation = "2 GHz" } } }
        [sheet.chi]
    """
    found = query(swept(text), "transmittance_TM")
    for eps, f in np.ndindex(3, 2):
        n = np.sqrt([found.front_eps[eps], 2 + 3 / (1 - 0.5j * float(found.frequency[f]) / 1e9)])
        close(found[eps, f], tmm.coh_tmm("p", n, [np.inf, np.inf], np.radians(50), 1)["T"])


def test_a_mirror_swaps_handedness_and_empty_space_keeps_it_from_either_side(swept):
    mirror = swept(sheet("ee_xx = 1e14\nee_yy = 1e14", BOTH), "mirror")
    close(values(mirror, "R_LCP_RCP_abs"), [1, 1])
    close(values(mirror, "R_RCP_RCP_abs"), [0, 0])
    close(values(mirror, "pcr_R_RCP"), [1, 1])
    close(values(mirror, "mueller_R"), [np.diag([1, 1, -1, -1])] * 2)
    empty = swept(sheet("", f"theta = 40\n{BOTH}"), "empty")
    close(values(empty, "T_RCP_RCP"), [1, 1])
    close(values(empty, "mueller_T"), [np.eye(4)] * 2)
    close(values(empty, "axial_ratio_T_LCP"), [1, 1])
    assert (values(empty, "axial_ratio_T_TE") == np.inf).all()


def test_a_quarter_wave_sheet_makes_the_hand_that_the_fields_turn_in(swept):
    """T is (1 − j)/2 along x and (1 + j)/2 along y, so y leads: the field turns from y to x, left-handed about +z."""
    store = swept(sheet("ee_xx = 2\nee_yy = -2", f"phi = [45, 30]\n{BOTH}"))
    close(values(store, "T_LCP_TM_power", phi=45), [0.5, 0])
    close(values(store, "T_RCP_TM_power", phi=45), [0, 0.5])
    # R = T − 1 has x leading, and travels the other way: the same hand as T.
    close(values(store, "R_LCP_TM_power", phi=45), [0.5, 0])
    for side in "TR":
        close(values(store, f"mueller_{side}_42", phi=45), [-0.5, 0.5])
    close(values(store, "axial_ratio"), [[1, np.sqrt(3)]] * 2)
    close(values(store, "axial_ratio_db", phi=30), 10 * np.log10(3))
    close(values(store, "pcr", phi=45), 0.5)


def test_a_half_wave_mirror_converts_all(swept):
    """This omega sheet is a magnetic wall for x and an electric one for y."""
    store = swept(sheet('em_xy = "2j"\nem_yx = "2j"', "phi = [0, 22.5, 45]"))
    close(values(store, "pcr_R_TM"), [0, 0.5, 1])


def test_a_chiral_absorber_takes_the_same_hand_from_either_side(swept):
    """With ee = mm = −j·a and em = ±a, one hand sees nothing, and the other a matched sheet of −2j·a."""
    chi = "\n".join(f'ee_{a} = "-1j"\nmm_{a} = "-1j"\nem_{a} = 1' for a in ("xx", "yy"))
    store = swept(sheet(chi, BOTH))
    # The wave x − j·y toward +z is RCP and has η0·H = j·E, so its P is (−j + j)·E = 0.
    close(values(store, "transmittance_RCP"), [1, 1])
    close(values(store, "absorptance_LCP"), [1, 1])
    close(values(store, "circular_dichroism"), [1, 1])
    close(values(store, "circular_dichroism_A"), [-1, -1])
    close(values(store, "circular_dichroism_R"), [0, 0])
    close(values(store, "mueller_T_14"), [0.5, 0.5])


def test_over_a_conductor_the_defaults_are_of_the_reflected_wave(swept):
    store = swept('[sweep]\nfrequency = 1e9\n[media]\nback = "pec"\n[[layers]]\nthickness = "3 mm"\neps = 2')
    close([values(store, name) for name in ("transmittance", "reflectance", "absorptance")], [0, 1, 0])
    assert query(store, "PCR").name == "pcr_R_TM"


def test_every_basis_agrees_with_the_solver(designs):
    at = {"frequency": 8e9, "ee_yy": -3 - 0.1j, "phi": 35, "theta": 30}
    stored = open_store(designs).sel(at)
    for direction in ("forward", "backward"):
        linear = Scattering(*(stored[side].sel(direction=direction).values for side in "TR"), direction)
        for name, expected in {
            "R_TE_TM": linear.R[1, 0],
            "t_lcp_rcp": linear.in_basis("circular").T[1, 0],
            "R_RCP_LCP": linear.in_basis("circular").R[0, 1],
            "R_LCP_TM": linear.in_basis("circular", "linear").R[1, 0],
            "T_TE_RCP": linear.in_basis("linear", "circular").T[1, 0],
            "R": linear.R,
        }.items():
            close(values(designs, name, direction=direction, **at), expected)


@given(st.integers(0, 10**6), st.sampled_from(["forward", "backward"]), st.floats(-89, 89))
def test_a_lossless_sheet_conserves_power_and_its_mueller_matrices_keep_light_polarized(seed, direction, theta):
    rng = np.random.default_rng(seed)
    chi = random_complex(rng, 6, 6)
    media = Medium(rng.uniform(1, 4)), Medium(rng.uniform(1, 4))
    s = scatter((chi + chi.conj().T) / K0, FREQUENCY, theta, 25, *media, direction, backend="numpy")
    light = Incidence(K0, np.float64(theta), np.float64(25), *media, direction)
    T, R = Outgoing(s.T, light, False), Outgoing(s.R, light, True)
    close((T.mueller() + R.mueller())[0], [1, 0, 0, 0], 1e-10)
    for pol, stokes in {"TE": [1, -1, 0, 0], "RCP": [1, 0, 0, 1]}.items():
        out = R.mueller() @ stokes
        close(out[0], R.power(None, pol))
        close(out[0], np.linalg.norm(out[1:]))
        close(out[3], R.power("RCP", pol) - R.power("LCP", pol))
        close(1 / R.axial_ratio(pol), np.tan(np.arcsin(abs(out[3]) / out[0]) / 2), 1e-7)


def test_a_fit_gives_components_in_metres_or_normalized_and_its_flags(resonant):
    store, band, ee_xx = resonant
    with pytest.warns(UserWarning, match="of the 11 points asked for, the fit is not identifiable at 3"):
        found = query(store, "ee_xx")
    close(found, ee_xx, 1e-10)
    assert found.units == "m"
    clean = {"frequency": (8e9, 10e9)}
    close(values(store, "K0_EE_XX_im", **clean), (2 * np.pi * band / 299_792_458 * ee_xx).imag[:6], 1e-8)
    close(values(store, "chi", component="ee_zz", **clean), 6e-4, 1e-10)
    assert (
        np.isnan(values(store, "mm_xx_phase", **clean)).all() and (values(store, "ee_zz_phase", **clean) < 1e-6).all()
    )
    assert values(store, "identifiable").tolist() == [True] * 8 + [False] * 3
    with pytest.raises(InputError, match=r"holds a fit, so sweep it with `\[sheet\] from`"):
        query(store, "reflectance")
