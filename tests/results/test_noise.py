"""No ratio, phase or angle is made from rounding noise, and weak waves keep theirs."""

import numpy as np
import pytest
from support import K0, close

from metasweep.pipeline import query, search, sweep

BAND = {"start": "8 GHz", "stop": "12 GHz", "num": 41}
AZIMUTHS = {"start": 0, "stop": 90, "num": 19}
RATIOS = ["pcr_{}_TM", "pcr_{}_RCP", "axial_ratio_{}_TE", "axial_ratio_{}_LCP_db", "psi_{}", "delta_{}"]
PHASES = ["{}_phase", "{}_TM_TM_phase", "{}_LCP_TE_phase"]

pytestmark = pytest.mark.parametrize("dtype", ["complex128", "complex64"])


def swept(dtype, chi=None, **tables):
    job = {"sweep": {"frequency": BAND, "phi": AZIMUTHS} | tables.pop("sweep", {}), "output": {"dtype": dtype}}
    result = sweep(job | ({"sheet": {"chi": chi}} if chi else {}) | tables)
    assert result["T"].dtype == dtype
    return result


def huygens(size):
    """It reflects nothing at normal incidence."""
    return {"ee_xx": 3 * size, "mm_yy": 3 * size, "ee_yy": size, "mm_xx": size}


@pytest.mark.filterwarnings("ignore:.*has no unit")
@pytest.mark.parametrize("size", [2e-5, 2e-3, 0.2])
def test_a_wave_that_cancels_has_no_ratio_or_phase(dtype, size):
    result = swept(dtype, huygens(size), sweep={"theta": [0, 10]})
    assert abs(result["R"].sel(theta=0)).max() > 0
    for name in RATIOS + PHASES:
        assert np.isnan(query(result, name.format("R"), {"theta": 0})).all(), name
    for name in RATIOS:
        assert not np.isnan(query(result, name.format("T"))).any(), name
    with pytest.warns(UserWarning, match="left out 779 candidates"):
        assert search(result, "pcr_R_TM", highest=1).theta.item() == 10


def test_a_stack_of_matched_layers_and_a_perfect_absorber(dtype):
    layers = [{"chi": huygens(2e-3)}, {"thickness": "41 mm", "eps": 3, "mu": 3}] * 8
    assert np.isnan(query(swept(dtype, layers=layers), "pcr_R_TM")).all()
    absorber = swept(dtype, dict.fromkeys(huygens(0), -2j / K0), sweep={"frequency": 1e10})
    for name in RATIOS + PHASES:
        assert np.isnan(query(absorber, name.format("T"))).all(), name


def test_an_isotropic_sheet_has_no_phase_of_cross_polarization_and_stays_linear(dtype):
    result = swept(dtype, {"ee_xx": "5-1j mm", "ee_yy": "5-1j mm"})
    for name in ("T_TE_TM_phase", "T_LCP_RCP_phase", "R_RCP_RCP_phase"):
        assert np.isnan(query(result, name)).all(), name
    assert (query(result, "axial_ratio_T_TM") == np.inf).all()
    close(query(result, "pcr_R_RCP"), 1, 1e-6)


def test_an_ideal_polarizer_gives_linear_light_and_no_delta(dtype):
    """R is along x whatever the azimuth. At φ = 0 and 90°, one of Rpp and Rss is zero."""
    result = swept(dtype, {"ee_xx": "5-1j mm"})
    assert (query(result, "axial_ratio_R_RCP") == np.inf).all()
    delta = query(result, "delta_R")
    assert np.isnan(delta[:, [0, -1]]).all()
    close(delta[:, 1:-1], 180, 1e-4)


def test_noise_does_not_choose_the_side_of_the_cut(dtype):
    result = swept(dtype, {"ee_xx": -2j / K0, "ee_yy": -2j / K0}, sweep={"frequency": 1e10})
    assert (query(result, "R_TM_TM_phase") == 180).all()
    quarter_wave = swept(dtype, {"ee_xx": 2 / K0, "ee_yy": -2 / K0}, sweep={"frequency": 1e10, "phi": 0})
    close(query(quarter_wave, "delta_T"), -90, 1e-5)


@pytest.mark.parametrize("k0_chi", [1e-5, 1e-10])
def test_a_weak_wave_keeps_its_phase_and_ratios(dtype, k0_chi):
    """To first order R = −j·k0·χ/2."""
    result = swept(
        dtype, {"ee_xx": k0_chi / K0, "ee_yy": -0.5j * k0_chi / K0}, sweep={"frequency": 1e10, "phi": [0, 45]}
    )
    close(query(result, "R_TM_TM_phase", {"phi": 0}), -90, 1e-2)
    close(query(result, "pcr_R_TM", {"phi": 45}), 0.5, 1e-4)
    close(query(result, "axial_ratio_R_TM", {"phi": 45}), 2, 1e-4)


@pytest.mark.parametrize("name", ["absorptance", "absorptance_TE_db", "cd", "mueller_T_14", "T_TE_TM", "pcr_R_TE"])
def test_a_search_says_when_it_ranks_only_rounding_noise(dtype, name):
    """An isotropic and lossless sheet has none of these."""
    result = swept(dtype, {"ee_xx": "5 mm", "ee_yy": "5 mm"}, sweep={"theta": [0, 30]})
    with pytest.warns(UserWarning) as caught:
        search(result, name, highest=3)
    assert any("their order has no meaning" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["reflectance", "reflectance_db", "R_TM_TM"])
def test_a_search_ranks_weak_waves(dtype, name):
    """The reflectance is about 1e-20, and grows with the frequency."""
    best = search(swept(dtype, {"ee_xx": 1e-10 / K0}, sweep={"phi": 0}), name, highest=1)
    assert best.frequency.item() == 12e9
