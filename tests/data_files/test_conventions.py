"""From ports to the sheet: planes, angles, signs, frequencies, parameters, and the warnings about them."""

import re

import numpy as np
import pytest
from exports import BAND, C0, PORTS, assert_sheet, cst_comments, matrix, read, touchstone, write
from support import close

from metasweep.pipeline.core.errors import InputError


@pytest.fixture
def cst(tmp_path):
    def save(s, parameters="phi=20; theta=30", name="a.s4p", **keys):
        return write(tmp_path, name, touchstone(s, comments=cst_comments(parameters), **keys))

    return save


def test_each_plane_moves_with_its_own_kz(cst):
    path = cst(matrix(eps=4, planes=(7e-3, -2e-3)))
    samples = read(path, back_eps=4, front_plane="7 mm", back_plane="-2 mm")
    assert_sheet(samples, 176, eps=4)
    close(samples.theta_deg[samples.direction == "backward"], np.degrees(np.arcsin(0.25)))
    assert not samples.attrs["warnings"]


def test_waves_past_the_critical_angle_are_left_out(cst):
    samples = read(cst(matrix(), "phi=0; theta=50"), front_eps=4)
    assert set(zip(samples.direction, samples.coefficient, strict=True)) == {("forward", "R")}
    assert "critical angle" in samples.attrs["warnings"]


@pytest.mark.parametrize("keys", [{"cutoff": "8.5 GHz"}, {"waveguide_width": C0 / 17e9}])
def test_a_waveguide_has_an_angle_at_each_frequency(tmp_path, keys):
    angles = np.degrees(np.arcsin(np.minimum(8.5e9 / BAND, 0.99)))
    s = np.concatenate([matrix(BAND[[i]], theta, 0, planes=(0.08, 0.03)) for i, theta in enumerate(angles)])
    samples = read(write(tmp_path, "a.s2p", touchstone(s[:, ::2, ::2])), front_plane=0.08, back_plane=0.03, **keys)
    assert_sheet(samples, 36)
    assert "under the cutoff, 8.5 GHz" in samples.attrs["warnings"]


@pytest.mark.parametrize("planes", [(0, 0), (0.01, 0.02)])
def test_the_other_time_convention_is_named(cst, planes):
    path, keys = cst(matrix(planes=planes).conj()), {"front_plane": planes[0], "back_plane": planes[1]}
    assert 'set time_convention = "exp(-iwt)"' in read(path, **keys).attrs["warnings"]
    samples = read(path, time_convention="exp(-iwt)", **keys)
    assert_sheet(samples, 176)
    assert not samples.attrs["warnings"]


@pytest.mark.parametrize(
    "signs",
    [
        np.outer([1, 1, 1, -1], [1, 1, 1, -1]),
        np.outer([1, 1, -1, -1], [1, 1, -1, -1]),
        np.outer([1, -1, 1, 1], [1, 1, 1, 1]),
    ],
    ids=["one mode", "one port", "reflected TM"],
)
def test_the_hinted_flip_restores_the_sheet(cst, signs):
    path, keys = cst(matrix(eps=2.2) * signs), {"back_eps": 2.2, "select": {"direction": "forward"}}
    (hint,) = re.findall(r"flip_sign = \[(.*)\]", read(path, **keys).attrs["warnings"])
    samples = read(path, flip_sign=re.findall('"(.*?)"', hint), **keys)
    assert_sheet(samples, 88, eps=2.2)
    assert not samples.attrs["warnings"]


def test_forgotten_planes_and_gain_are_named(cst):
    assert "front_plane" in read(cst(matrix(planes=(0.01, 0.005)))).attrs["warnings"]
    assert "times the incident power" in read(cst(1.3 * matrix())).attrs["warnings"]


@pytest.mark.parametrize(
    ("period", "eps", "onset"), [("18 mm", 1, "11.2 GHz"), ("12 mm", 4, "10 GHz"), (["6 mm", "18 mm"], 1, "")]
)
def test_diffraction_starts_at_the_rayleigh_anomaly(cst, period, eps, onset):
    # In the plane of incidence, f = c / (period · (n + sin θ)): 11.10 and 9.99 GHz.
    path = cst(matrix(phi=0, eps=eps), "phi=0; theta=30")
    warnings = read(path, period=period, back_eps=eps).attrs["warnings"]
    assert f"propagates from {onset} up" in warnings if onset else not warnings
    for limit in re.findall(r'band = \[0, "(.*)"\]', warnings):
        assert not read(path, period=period, back_eps=eps, band=[0, limit]).attrs["warnings"]


def test_a_period_with_no_unit_is_not_told_to_cut_the_whole_band(cst):
    path = cst(matrix())
    warnings = read(path, period=6).attrs["warnings"]
    assert "band = [" not in warnings
    (meant,) = re.findall(r'Did you mean "(.*?)"', warnings)
    assert not read(path, period=meant).attrs["warnings"]


@pytest.mark.parametrize("encoding", ["cp1253", "gbk", "cp949", "cp932"])
def test_a_phi_in_another_code_page_is_never_taken_for_zero(tmp_path, encoding):
    path, keys = tmp_path / "a.csv", {"theta": 30, "polarization": "TE"}
    path.write_bytes("Freq (GHz),φ (deg),S21 re,S21 im\n8,45,0.9,-0.1\n9,45,0.8,-0.2\n".encode(encoding))
    with pytest.raises(InputError, match="may be the azimuth") as caught:
        read(path, **keys)
    (name,) = re.findall(r'phi = "(.*?)"', str(caught.value))
    assert list(read(path, phi=name, **keys).phi_deg) == [45, 45]


@pytest.mark.parametrize(
    "printed", [lambda f: f.astype(np.float32), lambda f: np.round(f, -6), lambda f: np.round(f, -3)]
)
def test_rounded_frequencies_are_the_same(cst, tmp_path, printed):
    f = np.linspace(8e9, 12e9, 13)
    cst(matrix(f), f=f)
    cst(matrix(f, 10), "phi=20; theta=10", "b.s4p", f=printed(f).astype(float))
    samples = read(tmp_path / "*.s4p")
    close(samples.frequency_hz.unique() / f, 1, 1e-7)


@pytest.mark.parametrize(("f", "offset"), [(BAND, 1e6), (10e9 + 1e3 * np.arange(11), 500), (BAND[:1], 1e6)])
def test_frequencies_that_are_merely_close_stay_apart(cst, tmp_path, f, offset):
    cst(matrix(f), f=f)
    cst(matrix(f + offset), name="b.s4p", f=f + offset)
    assert read(tmp_path / "*.s4p").frequency_hz.nunique() == 2 * len(f)


def test_cells_are_kept_apart_or_selected(cst, tmp_path):
    for w in (1, 2, 3):
        cst(matrix(scale=w), f"area={w * w}; h=5; phi=20; theta=30", f"w{w}mm.s4p")
    samples = read(tmp_path / "w{w}mm.s4p", ignore="area")
    assert_sheet(samples, 3 * 176, scale=lambda rows: rows.w_m * 1e3)
    assert list(read(tmp_path / "w{w}mm.s4p").columns[9:]) == ["w_m"]
    assert_sheet(read(tmp_path / "*.s4p", select={"area": 4}), 176, scale=2)
    for select, message in (
        ({"area": 5}, "area is 1, 4, 9"),
        ({"aera": 4}, "did you mean area"),
        ({"h": "5 mm"}, "no unit"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path / "*.s4p", select=select)


def test_parameters_that_are_words_or_missing_are_never_merged(cst, tmp_path):
    cst(matrix(), "metal=gold; w=1; phi=20; theta=30")
    cst(matrix(scale=2), "metal=silver; w=2; phi=20; theta=30", "b.s4p")
    with pytest.raises(InputError, match=r'select = { metal = "gold" }'):
        read(tmp_path / "*.s4p")
    assert_sheet(read(tmp_path / "*.s4p", select={"metal": "Silver"}), 176, scale=2)
    cst(matrix(), name="c.s4p")
    with pytest.raises(InputError, match=r"c.s4p: it doesn't give w"):
        read(tmp_path / "*.s4p", ignore="metal")


def test_each_table_of_a_job_has_its_own_keys(tmp_path, job):
    write(tmp_path, "a.s4p", touchstone(matrix(theta=10, planes=(0.01, 0))))
    write(tmp_path, "b.s4p", touchstone(matrix(scale=2)))
    common = f"phi = 20\nports = {PORTS}"
    file = job(
        f"[extract]\n[[data]]\npath = 'a.s4p'\ntheta = 10\nfront_plane = '1 cm'\nparameters = {{ w = 1 }}\n{common}\n"
        f"[[data]]\npath = 'b.s4p'\ntheta = 30\nparameters = {{ w = 2 }}\n{common}"
    )
    samples = read(file)
    assert_sheet(samples, 352, scale=lambda rows: rows.w)
    assert "w changes with the angle" in samples.attrs["warnings"]
