"""What port impedances and propagation constants say of the media, and what a file says of its planes."""

import re

import numpy as np
import pytest
import skrf
from exports import BAND, C0, cst_comments, matrix, read, touchstone, write

ETA0 = 376.730313


def waves(front, back, theta):
    """kz and the wave impedance at the ports (front TE, front TM, back TE, back TM), with θ in front."""
    eps = np.array([front, front, back, back], complex)
    kz = np.sqrt(eps - (np.sqrt(eps[0]).real * np.sin(np.radians(theta))) ** 2)
    return kz, ETA0 * np.where([1, 0, 1, 0], 1 / kz, kz / eps)


def with_reference(folder, impedances, theta=0, comments=""):
    reference = "[Reference]\n" + " ".join(f"{z.real:.6g}" for z in impedances)
    text = touchstone(matrix(), comments=cst_comments(f"phi=0; theta={theta}") + comments, keywords=reference)
    return write(folder, "a.ts", text)


def with_hfss_comments(folder, kz, impedances, theta, kinds=("Gamma", "Port Impedance")):
    """HFSS notes both after each record, and wraps long lines."""
    names = [f"! Port[{i + 1}] = FloquetPort{i // 2 + 1}:{i % 2 + 1}" for i in range(4)]
    lines = ["! Exported from HFSS", f"! theta = {theta}deg", "!Data is not renormalized", "# GHz S RI", *names]
    for f, s in zip(BAND, matrix(), strict=True):
        lines += touchstone(s[None], [f]).split("\n")[2:-1]
        for kind in kinds:
            values = 2j * np.pi * f / C0 * kz if kind == "Gamma" else impedances
            pairs = [f"{v.real:.9g} {v.imag:.9g}" for v in values]
            lines += [f"! {kind} {' '.join(pairs[:3])}", f"!     {pairs[3]}"]
    return write(folder, "a.s4p", "\n".join(lines) + "\n")


def doubts(*files, **keys):
    lines = read(*files, **keys).attrs["warnings"].split("\n")
    return "\n".join(line for line in lines if re.search("port impedances|propagation constants|de-embedded", line))


@pytest.mark.parametrize("form", ["reference", "Gamma", "Port Impedance", "network"])
@pytest.mark.parametrize(("front", "back", "theta"), [(4, 1, 0), (1, 2.2, 40), (2.25, 11.7, 60), (2, 2, 0), (4, 1, 20)])
def test_forgotten_media_are_named_and_the_advice_works(tmp_path, form, front, back, theta):
    kz, impedances = waves(front, back, theta)
    if form == "reference":
        given = with_reference(tmp_path, impedances, theta)
    elif form == "network":
        given = skrf.Network(with_hfss_comments(tmp_path, kz, impedances, theta))
    else:
        given = with_hfss_comments(tmp_path, kz, impedances, theta, [form])
    advised = {side: float(eps) for side, eps in re.findall(r"(\w+) = \{ eps = ([\d.]+) \}", doubts(given))}
    assert advised == {side: eps for side, eps in (("front", front), ("back", back)) if eps != 1}
    assert not doubts(given, **{f"{side}_eps": eps for side, eps in advised.items()})


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("theta", [0, 30, 60])
def test_one_polarization_is_enough(tmp_path, mode, theta):
    impedances = waves(1, 4, theta)[1][mode - 1 :: 2]
    ports = [f'! Touchstone port {i} = CST MWS port {n} ("") mode {mode}' for i, n in ((1, "Zmin"), (2, "Zmax"))]
    keywords = f"[Two-Port Data Order] 12_21\n[Reference] {impedances[0].real} {impedances[1].real}"
    path = write(tmp_path, "a.ts", touchstone(matrix()[:, ::2, ::2], comments="\n".join(ports), keywords=keywords))
    assert "imply back = { eps = 4 }" in doubts(path, theta=theta)
    assert not doubts(path, theta=theta, back_eps=4)


def test_the_first_comments_of_a_large_file_are_enough(tmp_path, monkeypatch):
    path = with_hfss_comments(tmp_path, *waves(1, 2.2, 40), 40)
    for size in range(2000, 2900, 100):
        monkeypatch.setattr("metasweep.pipeline.data.readers.touchstone._COMMENTS_READ", size)
        assert "imply back = { eps = 2.2 }" in doubts(path)


def test_a_lossy_medium(tmp_path):
    kz, impedances = waves(1, 4.3 - 0.4j, 30)
    assert 'back = { eps = "4.3-0.4j" }' in doubts(with_hfss_comments(tmp_path, kz, impedances, 30), back_eps=4.3)
    assert not doubts(with_hfss_comments(tmp_path, kz, impedances, 30), back_eps="4.3-0.4j")
    assert not doubts(with_reference(tmp_path, impedances, 30), back_eps="4.3-0.4j")


@pytest.mark.parametrize(("value", "theta"), [(50, 0), (75, 30), (1, 0), (300, 0), (377, 0), (376.73, 30)])
def test_placeholders_say_nothing(tmp_path, value, theta):
    assert not doubts(with_reference(tmp_path, [value] * 4, theta), back_eps=2.2)


def test_a_substrate_that_the_ports_dont_have(tmp_path):
    path = with_reference(tmp_path, [376.73] * 4, comments="\n! S-Parameters are not renormalized.")
    assert "imply back = { eps = 1 }, but the data are read with eps = 2.2" in doubts(path, back_eps=2.2)


def test_impedances_scaled_by_the_cells_aspect_ratio(tmp_path):
    assert not doubts(with_reference(tmp_path, waves(1, 1, 0)[1] * [1.5, 1 / 1.5, 1.5, 1 / 1.5]))


def test_swapped_modes_sides_and_angles_are_told_apart(tmp_path):
    kz, impedances = waves(1, 2.25, 40)
    path = with_reference(tmp_path, impedances[[1, 0, 3, 2]], 40)
    assert "TE and TM are swapped" in doubts(path, back_eps=2.25)
    assert not doubts(path, back_eps=2.25, ports=["front TM", "front TE", "back TM", "back TE"])

    path = with_reference(tmp_path, impedances[[2, 3, 0, 1]], 40)
    assert "swap the two sides" in doubts(path, back_eps=2.25)
    assert 'theta_medium = "back"' in doubts(path, front_eps=2.25)
    assert not doubts(path, front_eps=2.25, theta_medium="back")

    assert "Check theta" in doubts(with_hfss_comments(tmp_path, kz, impedances, 0), back_eps=2.25)


def cst_block(name, values, impedance=None):
    columns = [BAND / 1e9, values.real, values.imag] + ([] if impedance is None else [BAND * 0 + impedance, BAND * 0])
    names = ["Frequency / GHz", f"{name} [Re]", f"{name} [Im]", "Ref.Imp. [Re]", "Ref.Imp. [Im]"][: len(columns)]
    rows = ["\t".join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True)]
    return "\n".join(["#" + "\t".join(f'"{name}"' for name in names), "#" + "-" * 40, *rows]) + "\n"


def test_csts_reference_impedance_columns(tmp_path):
    path = write(tmp_path, "a.txt", cst_block("SZmin(1),Zmin(1)", matrix()[:, 0, 0], ETA0 / 1.5))
    assert "front = { eps = 2.25 }" in doubts(path, theta=0)
    assert not doubts(path, theta=0, front_eps=2.25)


def test_a_plane_that_would_be_moved_twice(tmp_path):
    ascii_file = write(tmp_path, "a.txt", cst_block("SZmin(1),Zmin(1) (dz=-6)", matrix()[:, 0, 0]))
    comments = cst_comments() + "\n! Port Zmin is de-embedded by 6 mm"
    for path in (ascii_file, write(tmp_path, "a.s4p", touchstone(matrix(), comments=comments))):
        assert "remove front_plane" in doubts(path, theta=30, front_plane="6 mm")
        assert not doubts(path, theta=30, front_plane="1 mm")
        assert "de-embedded" in next(iter(read(path, theta=30).attrs["reports"].values()))
