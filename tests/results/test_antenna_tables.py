"""Tables for HFSS SBR+ and for TICRA's tools."""

import numpy as np
import pandas as pd
import pytest
import tmm
from fullwave import quiet_fit
from support import close, refused

from metasweep.pipeline import InputError, export, read_samples, run, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = [9e9, 10e9, 11e9]
SLAB = [{"thickness": "6 mm", "eps": "3-0.1j"}]
TWISTED = [{"chi": {"ee_xx": "4 mm", "ee_yy": "1 mm", "ee_xz": "1 mm"}, "rotation": 25}, *SLAB]


def swept(layers, media=None, **axes):
    return sweep({"sweep": {"frequency": BAND} | axes, "layers": layers, "media": media})


def rttbl(path):
    """The lines of the header, and the complex values over θ and frequency."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return lines[:3], np.loadtxt(lines[3:]).view(complex).reshape(int(lines[1]) + 1, len(BAND), -1)


def test_a_fresnel_table_of_a_slab_against_tmm(tmp_path):
    """tmm has the vendor's sign for R of TM. It takes exp(−iωt), and refers T to the back face."""
    header, table = rttbl(*export(swept(SLAB, theta=[0, 15, 30]), tmp_path / "a.rttbl"))
    assert header == ["RTTable", "6", "MultiFreq 9 11 2"]
    for i, theta in enumerate(np.radians([0, 15, 30, 45, 60, 75])):
        wavelength = 299_792_458 / BAND[2]
        s, p = (tmm.coh_tmm(pol, [1, np.sqrt(3 + 0.1j), 1], [np.inf, 6e-3, np.inf], theta, wavelength) for pol in "sp")
        free_space = np.exp(2j * np.pi * 6e-3 / wavelength * np.cos(theta))
        close(table[i, 2].conj(), [s["r"], p["r"], s["t"] / free_space, p["t"] / free_space], 1e-10)
    close(table[-1], np.tile([-1, -1, 0, 0], (3, 1)), 1e-6)


def test_metal_has_the_vendors_signs(tmp_path):
    header, table = rttbl(*export(swept([], {"back": "pec"}), tmp_path / "a.rttbl"))
    assert header[:2] == ["ReflTab1e", "90"]
    close(table - [-1, 1], 0, 1e-7)


def same_samples(found, expected):
    pd.testing.assert_frame_equal(found.reset_index(drop=True), expected.reset_index(drop=True), atol=1e-10, rtol=1e-12)


@pytest.mark.parametrize("band", [BAND, BAND[:1]])
def test_a_fresnel_table_reads_back(tmp_path, job, band):
    result = swept([{"resistance": 300}, *SLAB], frequency=band, theta=[0, 30, 60])
    export(result, tmp_path / "a.rttbl")
    layers = '[[layers]]\nunknown = true\n[[layers]]\nthickness = "6 mm"\neps = "3-0.1j"\n'
    path = job(f'[extract]\n{layers}[[data]]\npath = "a.rttbl"')
    same_samples(read_samples(path), read_samples(result).query("pol_out == pol_in"))


def test_a_tep_file_reads_back(tmp_path):
    result = swept(TWISTED, theta=[0, 20, 40], phi=[0, 90, 180, 270], direction=["forward", "backward"])
    (path,) = export(result, tmp_path / "a.tep")
    assert "[IncidenceAngles] 0 40 3 0 270 4 [deg]" in path.read_text()
    same_samples(read_samples(path), read_samples(result))


def test_a_tep_file_gets_the_grid_and_the_side_that_a_store_lacks(tmp_path):
    job = {"sweep": {"frequency": BAND[0], "theta": 33}, "layers": TWISTED, "output": {"store": tmp_path / "a.zarr"}}
    table = read_samples(*export(run(job), tmp_path / "a.tep"))
    expected = swept(TWISTED, frequency=BAND[0], theta=80, phi=350, direction=["forward", "backward"])
    same_samples(table.query("theta_deg == 80 and phi_deg == 350"), read_samples(expected))


@pytest.mark.parametrize("name", ["a.rttbl", "a.tep"])
def test_a_fit_is_exported_with_a_warning_past_its_angles(tmp_path, name):
    layers = [{"resistance": 300}]
    cell = quiet_fit(swept(layers, theta=[0, 20, 40]), components=["ee_xx", "ee_yy"])
    with pytest.warns(UserWarning, match="40°"):
        (path,) = export(cell, tmp_path / name)
    found = read_samples(path).query(
        "theta_deg == 60 and phi_deg == 0 and pol_in == pol_out and direction == 'forward'"
    )
    same_samples(found, read_samples(swept(layers, theta=60)).query("pol_in == pol_out"))


def test_uneven_frequencies_are_solved_again_on_an_even_grid(tmp_path):
    (path,) = export(swept(SLAB, frequency=[8e9, 9e9, 12e9]), tmp_path / "a.rttbl")
    assert "MultiFreq 8 12 4" in path.read_text()


def test_a_dependence_on_phi_is_refused_unless_a_plane_is_chosen(tmp_path):
    grid = swept([{"chi": {"ee_xx": "4 mm"}}])
    with pytest.raises(InputError, match=r"changes with φ.*--at phi=0"):
        export(grid, tmp_path / "a.rttbl")
    assert not list(tmp_path.iterdir())
    with pytest.warns(UserWarning, match="other azimuths"):
        close(rttbl(*export(grid, tmp_path / "a.rttbl", at={"phi": 0}))[1][:-1, :, 0], 0)
    with pytest.raises(InputError, match=r"TE↔TM.*\.tep"):
        export(swept(TWISTED), tmp_path / "a.rttbl", at={"phi": 0})


def test_media_that_the_formats_cannot_hold(tmp_path):
    on_glass = swept(SLAB, {"back": {"eps": 2}})
    with pytest.warns(UserWarning, match="R alone"):
        assert rttbl(*export(on_glass, tmp_path / "a.rttbl"))[0][0] == "ReflTab1e"
    with pytest.raises(InputError, match="free space on both sides"):
        export(on_glass, tmp_path / "a.tep")
    with pytest.raises(InputError, match="vacuum in front"):
        export(swept(SLAB, {"front": {"eps": 2}}), tmp_path / "a.rttbl")


def test_one_structure_is_chosen_as_the_message_says(cli, job, tmp_path):
    store = run(
        job('[sweep]\nfrequency = [9e9, 10e9, 11e9]\n[[layers]]\nthickness = ["6 mm", "9 mm"]\neps = "3-0.1j"')
    ).store
    refused(cli("export", store, "-o", tmp_path / "a.rttbl"), "--at layer1_thickness=6mm")
    assert cli("export", store, "-o", tmp_path / "a.rttbl", "--at", "layer1_thickness=6mm").status == 0
    close(rttbl(tmp_path / "a.rttbl")[1], rttbl(*export(swept(SLAB), tmp_path / "b.rttbl"))[1])


def test_an_edited_dataset_is_refused(tmp_path):
    result = swept(SLAB)
    result["T"] *= 0.5
    with pytest.raises(InputError, match="no longer"):
        export(result, tmp_path / "a.tep")
