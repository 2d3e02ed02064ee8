import numpy as np
import pytest
from exports import BAND, PORTS, assert_sheet, cst_comments, matrix, pair, read, touchstone, write
from support import close

from metasweep.pipeline.core.errors import InputError

S = matrix()
TE = matrix(phi=0)[:, ::2, ::2]
HFSS = """! Touchstone file exported from HFSS 2024.2.0
! Variables:
!        $phi_scan = 20deg
!        $theta_scan = 30deg
!        w = 1mm
!
"""
HFSS_PORTS = "\n".join(f"! Port[{i + 1}] = FloquetPort{i // 2 + 1}:{i % 2 + 1}" for i in range(4))


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("keywords", [None, "[Number of Frequencies] 11\n[Reference] 50 50\n75 75"])
def test_each_form_and_version(tmp_path, form, keywords):
    path = write(tmp_path, "any name.txt", touchstone(S, form=form, comments=cst_comments(), keywords=keywords))
    assert_sheet(read(path), 176)


@pytest.mark.parametrize("keywords", [None, "[Two-Port Data Order] 12_21"])
def test_two_port_column_order(tmp_path, keywords):
    assert np.abs(TE[:, 0, 1] - TE[:, 1, 0]).min() > 1e-4
    path = write(tmp_path, "a.s2p", touchstone(TE, keywords=keywords))
    assert_sheet(read(path, theta=30, polarization="TE"), 44)


@pytest.mark.parametrize("shape", ["Lower", "Upper"])
def test_a_triangular_two_port_is_symmetric(tmp_path, shape):
    keywords = f"[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Matrix Format] {shape}\n[Network Data]"
    path = write(tmp_path, "a.ts", f"[Version] 2.0\n# THz RI S\n{keywords}\n200 0.1 0\n0.2 0 0.3 0\n[End]\n")
    samples = read(path, theta=0, polarization="TM")
    assert list(samples.re) == [0.2, 0.1, 0.2, 0.3]
    assert set(samples.frequency_hz) == {2e14}


def test_noise_data_are_passed_over(tmp_path):
    path = write(tmp_path, "a.s2p", touchstone(TE) + "8 0.7 0.64 69 0.38\n12 2.7 0.46 -33 0.4\n")
    assert_sheet(read(path, theta=30, polarization="TE"), 44)


def test_hfss_comments_and_impedances_that_are_not_applied(tmp_path):
    text = touchstone(S, comments=HFSS + "!Data is not renormalized").replace("R 50", "\n" + HFSS_PORTS)
    text = text.replace("\n8.4 ", "\n! Gamma 0 1 0 1 0 1 0 1\n! Port Impedance 435 0 326 0 435 0 326 0\n8.4 ")
    samples = read(write(tmp_path, "a.s4p", text))
    assert_sheet(samples, 176)
    assert not samples.attrs["warnings"]


def test_data_that_hfss_renormalized(tmp_path):
    text = touchstone(S, comments=HFSS + HFSS_PORTS)
    assert "renormaliz" in read(write(tmp_path, "a.s4p", text)).attrs["warnings"]
    with pytest.raises(InputError, match=r"renormalization off"):
        read(write(tmp_path, "a.s4p", text + "! Port Impedance 50 0 50 0 50 0 50 0\n"))


def test_higher_modes_are_left_out_and_warned_of(tmp_path):
    wide = np.full((11, 6, 6), 1e-6 + 0j)
    wide[np.ix_(range(11), [0, 1, 3, 4], [0, 1, 3, 4])] = S
    path = write(tmp_path, "a.s6p", touchstone(wide, comments=cst_comments(modes=3)))
    assert not read(path).attrs["warnings"]
    wide[8:, 5, 0] = 0.2
    samples = read(write(tmp_path, "a.s6p", touchstone(wide, comments=cst_comments(modes=3))))
    assert_sheet(samples, 176)
    assert "from 11.2 GHz up" in samples.attrs["warnings"]


def test_ports_from_the_job_and_angles_from_the_name(tmp_path):
    order = [3, 0, 2, 1]
    for name, theta, phi in (("th22p5_ph0.S4P", 22.5, 0), ("th-10_phm45.s4p", -10, -45), ("th40deg_ph9.s4p", 40, 9)):
        write(tmp_path / "é [1]", f"cell_{name}", touchstone(matrix(theta=theta, phi=phi)[:, order][:, :, order]))
    write(tmp_path / "é [1]", "cell_thX_ph0.s4p", "")
    samples = read(tmp_path / "é [1]" / "cell_th{theta}_ph{phi}.s4p", ports=[PORTS[i] for i in order])
    assert_sheet(samples, 3 * 176)
    assert "cell_thX_ph0.s4p left out" in samples.attrs["warnings"]


def test_named_ports_take_a_side_each(tmp_path):
    names = HFSS_PORTS.replace("FloquetPort1", "Top").replace("FloquetPort2", "Bottom")
    path = write(tmp_path, "a.s4p", touchstone(S, comments=HFSS + "!Data is not renormalized\n" + names))
    with pytest.raises(InputError, match=r'ports = { "top" = "front", "bottom" = "back" }'):
        read(path)
    assert_sheet(read(path, ports={"Top": "front", "Bottom": "back"}), 176)


def test_a_port_that_was_never_excited_gives_no_samples(tmp_path):
    samples = read(write(tmp_path, "a.s4p", touchstone(S * [1, 1, 0, 0], comments=cst_comments())))
    assert_sheet(samples, 88)
    assert "all zero" in samples.attrs["warnings"]


def test_a_reflectarray_with_one_face(tmp_path):
    comments = "\n".join(cst_comments().split("\n")[:3]).replace("Zmin", "Zmax")
    path = write(tmp_path, "a.s2p", touchstone(S[:, :2, :2], comments=comments))
    with pytest.raises(InputError, match=r'Zmax = "front"'):
        read(path, back_eps="pec")
    assert_sheet(read(path, back_eps="pec", ports={"Zmax": "front"}), 44)
    with pytest.raises(InputError, match=r"light passes through"):
        read(write(tmp_path, "b.s4p", touchstone(S, comments=cst_comments())), back_eps="pec")


def test_a_file_longer_than_one_block(tmp_path):
    f = np.linspace(8e9, 12e9, 2501)
    samples = read(write(tmp_path, "a.s4p", text := touchstone(matrix(f), f, comments=cst_comments())))
    assert len(text) > 1_000_000
    assert_sheet(samples, 16 * 2501)
    close(samples.frequency_hz.unique(), f, 1e-3)


GOOD = touchstone(S, comments=cst_comments())
LINES = GOOD.split("\n")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GOOD[: GOOD.rindex(" ")], {}, "line 47: the record .* cut off"),
        (GOOD[:-8], {}, "line 50: .* cut off in its last number"),
        ("\n".join(LINES[:12] + LINES[13:]), {}, "line 11: the record"),
        (GOOD.replace(pair(S[1, 1, 0], "RI"), "nan 0"), {}, "line 12: 'nan' is not a finite number"),
        (GOOD + GOOD, {}, "line 51: a second network"),
        (GOOD.replace(" S RI", " Z RI"), {}, "Z-parameters"),
        (touchstone(S), {"theta": 0}, r'ports = \["front TE", "front TM", "back TE", "back TM"\]'),
        (touchstone(S), {"ports": PORTS}, "theta = 0"),
        (touchstone(S), {"ports": PORTS[:2]}, "lists 2 ports"),
        (touchstone(S), {"ports": PORTS[:2] * 2, "theta": 0}, "both front TE"),
        (touchstone(S, keywords="[Number of Frequencies] 12"), {}, "11 of 12 frequencies"),
        (GOOD, {"theta": 10}, r'gives theta = 30, but the job gives 10°.*ignore = \["theta"\]'),
        (GOOD.replace("phi=", "ph="), {}, 'phi = "ph"'),
        (GOOD, {"waveguide_width": "20 mm"}, "not from a waveguide"),
    ],
    ids=lambda value: "" if len(str(value)) > 60 else None,
)
def test_refusals(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, "a.s4p", text), **keys)


def test_the_job_can_name_or_overrule_an_angle(tmp_path):
    path = write(tmp_path, "a.s4p", touchstone(S, BAND, comments=cst_comments("tilt=30; phi=77")))
    assert_sheet(read(path, theta="tilt", phi=20, ignore="phi"), 176)
