"""Free-space measurements, simulated here from closed forms: horns with path loss, cables and echoes."""

import re
import warnings

import numpy as np
import pytest
import skrf
from support import close, refused

from metasweep.pipeline import InputError, check, fit, read_samples, run

C0 = 299_792_458
BAND = np.linspace(8e9, 12e9, 201)
MIDDLE = slice(30, 171)  # 70 % of the band
KEYS = {"polarization": "TE", "theta": 0, "air": "air.s2p", "metal": "metal.s2p"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def delay(seconds):
    return np.exp(-2j * np.pi * BAND * seconds)


def lorentz(width):
    return 2e-3 * 1e20 / (1e20 - BAND**2 + 1j * BAND * width)


def sheet(chi, theta=0):
    t = 1 / (1 + 1j * np.pi * BAND / C0 * chi / np.cos(np.radians(theta)))
    return t, t - 1


def slab(eps, thickness):
    n = np.sqrt(eps)
    r, p = (1 - n) / (1 + n), delay(n * thickness / C0)
    return (1 - r**2) * p / (1 - r**2 * p**2), r * (1 - p**2) / (1 - r**2 * p**2)


def save(name, s11, s21, s12, s22):
    rows = np.column_stack(np.broadcast_arrays(s11, s21, s12, s22, BAND + 0j)[:4]).view(float)
    np.savetxt(name, np.column_stack([BAND, rows]), header="Hz S RI R 50")


def measure(name, t, r, r_back=None, echo=0.0, lag=3e-9, noise=0.0, extra=0.0):
    """The echo has three parts: a path round the holder, a second bounce, and the horn's own mismatch."""
    first, second = 0.2 * delay(9.3e-9 + extra) * (BAND / 1e10) ** -0.5, 0.3 * delay(7.1e-9)
    r_back = r if r_back is None else r_back
    through = first * second * (t + echo * delay(lag) * (0.5 + 0.5 * t * r))
    front, back = (
        e**2 * (s + echo * delay(lag) * s**2 + 5 * echo * delay(-4e-9)) for e, s in ((first, r), (second, r_back))
    )
    rng = np.random.default_rng(len(name))
    save(name, *(s + 0.06 * noise * (rng.normal(size=(201, 2)) @ [1, 1j]) for s in (front, through, through, back)))


def bench(t, r, **how):
    for name, *values in (("sample.s2p", t, r), ("air.s2p", 1, 0), ("metal.s2p", 0, -1)):
        measure(name, *values, **how)


def read(*files, **keys):
    """T and R for forward light and then for backward light, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = read_samples(*files, **keys)
    groups = table.groupby(["direction", "coefficient"], observed=True)
    return [(rows.re + 1j * rows.im).to_numpy() for _, rows in groups], " ".join(str(w.message) for w in caught)


def chi_of(**keys):
    with warnings.catch_warnings(action="ignore"):
        return (
            fit([{"path": "sample.s2p", **KEYS, **keys}], components=["ee_yy", "mm_xx"])
            .chi.sel(component="ee_yy")
            .values
        )


def test_the_references_remove_path_loss_and_cables():
    bench(*(truth := sheet(lorentz(1e9))))
    values, said = read("*.s2p", **KEYS)
    close(values, truth * 2)
    assert not said


@pytest.mark.parametrize("lag", [1.7e-9, 3e-9, 11e-9])
@pytest.mark.parametrize("chi", [np.full(201, 4e-3), lorentz(1.5e9)], ids=["constant", "resonant"])
def test_a_gate_gives_chi_to_one_percent_with_an_echo_at_minus_20_db(chi, lag):
    bench(*sheet(chi), echo=0.1, lag=lag, noise=1e-4)
    assert np.abs(chi_of() / chi - 1)[MIDDLE].max() > 0.05
    assert np.abs(chi_of(gate="2 ns") / chi - 1)[MIDDLE].max() < 0.01


def test_the_edges_are_flagged_and_the_advice_leaves_them_out():
    bench(*sheet(4e-3), echo=0.1)
    said = read("sample.s2p", **KEYS, gate="2 ns")[1]
    assert "within 500 MHz of each end" in said and "died away" not in said
    values, said = read("sample.s2p", **KEYS, gate="2 ns", band=re.findall(r'"([\d.]+ GHz)"', said))
    assert not said
    close(values[0], sheet(4e-3)[0][25:176], 1e-3)


def test_a_gate_that_cuts_a_resonance_is_warned_of_and_a_wider_one_holds_it():
    bench(*(truth := sheet(0.1 * lorentz(0.1e9))), echo=0.1, lag=15e-9)
    said = read("sample.s2p", **KEYS, gate="2 ns")[1]
    assert re.search(r"not died away.* at (9\.9\d*|10\.?0?\d*) GHz.*widen the gate", said)
    values, said = read("sample.s2p", **KEYS, gate="18 ns")
    assert "died away" not in said
    close(values[0][MIDDLE], truth[0][MIDDLE], 0.01)


def test_a_gate_needs_no_references():
    t, r = sheet(4e-3)
    save("sample.s2p", r + 0.1 * delay(4e-9), t + 0.1 * delay(3e-9), t, r)
    close(
        np.array(read("sample.s2p", polarization="TE", theta=0, gate="2 ns")[0])[:, MIDDLE],
        np.array([t, r] * 2)[:, MIDDLE],
        2e-3,
    )


def test_each_angle_has_its_own_references(job):
    for theta in (0, 30):
        for name, *values in (("s", *sheet(4e-3, theta)), ("air", 1, 0), ("metal", 0, -1)):
            measure(f"{name}_{theta}.s2p", *values, extra=theta * 1e-12)
    path = job(
        '[extract]\ncomponents = ["ee_yy"]\n[[data]]\npath = "s_{theta}.s2p"\npolarization = "TE"\n'
        'air = "air_{theta}.s2p"\nmetal = "metal_{theta}.s2p"'
    )
    summary = run(path)
    assert not summary.warnings and float(summary.facts["residual"].split()[0]) < 1e-9
    measure("air_30.s2p", 0.9, 0)
    with pytest.raises(InputError, match="overwrite"):  # a reference is a part of the job
        run(path)


def thick_bench(offset, plate):
    """A slab of 6 mm. The plate's front face is `offset` in front of the slab's."""
    truth = slab(2.5 - 0.05j, 6e-3)
    measure("sample.s2p", *truth)
    measure("air.s2p", delay(6e-3 / C0), 0)
    measure("metal.s2p", 0, -delay(-2 * offset / C0), -delay(-2 * (plate - offset - 6e-3) / C0))
    return truth


def test_a_thick_sample_is_referred_to_its_middle():
    truth = np.array(thick_bench(0.5e-3, 2e-3)) * delay(-6e-3 / C0)
    values = read("sample.s2p", **KEYS, sample_thickness="6 mm", metal_offset="0.5 mm", metal_thickness="2 mm")[0]
    close(values, [*truth, *truth])


def test_known_layers_give_the_thickness(job):
    truth = thick_bench(0, 6e-3)
    keys = "\n".join(f"{key} = {value!r}" for key, value in KEYS.items())
    layers = '[[layers]]\nunknown = true\n[[layers]]\nthickness = "6 mm"\neps = "2.5-0.05j"\n'
    close(read(job(f'[extract]\n{layers}[[data]]\npath = "sample.s2p"\n{keys}'))[0], truth * 2)


def test_a_bistatic_bench_gives_r_at_an_angle():
    r = sheet(4e-3, 30)[1]
    measure("sample.s2p", r, 0.3)
    measure("metal.s2p", -1, 0.3)
    close(read("sample.s2p", polarization="TE", theta=30, metal="metal.s2p", bistatic=True)[0], [r])


def test_trl_removes_the_bounces_between_mismatched_horns():
    def network(t, r):
        s11, s21 = np.broadcast_arrays(r + 0j, t + 0j, BAND)[:2]
        return skrf.Network(f=BAND, f_unit="Hz", s=np.moveaxis([[s11, s21], [s21, s11]], -1, 0))

    truth, horns = (
        sheet(lorentz(1e9)),
        (network(0.5 * delay(2e-9), 0.3 * delay(1e-9)), network(0.4 * delay(3e-9), 0.2j)),
    )
    for name, *values in (("sample", *truth), ("air", 1, 0), ("metal", 0, -1), ("line", delay(25e-12), 0)):
        s = (horns[0] ** network(values[0] + 1e-9, values[1]) ** horns[1]).s
        save(f"{name}.s2p", s[:, 0, 0], s[:, 1, 0], s[:, 0, 1], s[:, 1, 1])
    assert np.abs(np.array(read("sample.s2p", **KEYS)[0]) - truth * 2).max() > 0.05
    close(read("sample.s2p", **KEYS, line="line.s2p")[0], truth * 2, 1e-6)
    with pytest.raises(InputError, match="quarter of a wavelength"):
        read("sample.s2p", **KEYS, line="air.s2p")


def test_raw_data_are_told_of_the_keys():
    bench(*sheet(4e-3))
    said = read("sample.s2p", polarization="TE", theta=0)[1]
    assert all(words in said for words in ("not normalized", "air = ", "metal = ", "gate = ")) and "sign" not in said
    assert "not normalized" in read("sample.s2p", ports=["front TE", "ignore"], theta=0)[1]
    save("absorber.s2p", 0.1 * sheet(4e-3)[1], 0, 0, -1)
    assert "not normalized" not in read("absorber.s2p", polarization="TE", theta=0)[1]


def test_an_entry_with_no_reference_is_left_out():
    bench(*(truth := sheet(4e-3)))
    values, said = read("sample.s2p", **KEYS | {"metal": None})
    close(values, [truth[0]] * 2)
    assert "left out R" in said and "metal" in said


def test_check_draws_the_gate(tmp_path):
    bench(*sheet(4e-3), echo=0.1)
    check({"extract": {}, "data": [{"path": "sample.s2p", **KEYS, "gate": "2 ns"}]}, plot="gate.svg")
    assert "gate of 2 ns" in (tmp_path / "gate.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "keys, words",
    [
        ("gate = 2", ["data[1].gate", "2 s", '" to "']),
        ('gate = "2 mm"', ["data[1].gate", "unit of time"]),
        ('air = "none.s2p"', ["data[1].air", "no file"]),
        ('air = "*.s2p"', ["data[1].air", "both fit"]),
        ('air = "metal.s2p"\nmetal = "air.s2p"', ["data[1].air", "exchange"]),
        ('air = "short.s2p"', ["data[1].air", "same frequencies"]),
        ('air = "air_{theta}.s2p"', ["data[1].air", "theta = 0"]),
        ('metal_offset = "1 mm"', ["data[1].metal_offset", "needs metal"]),
        ('line = "air.s2p"', ["data[1].line", "TRL"]),
        ('air = "air.s2p"\n[media]\nback.eps = 2', ["data[1].air", "[[layers]]"]),
    ],
)
def test_bad_keys(cli, job, tmp_path, keys, words):
    bench(*sheet(4e-3))
    measure("air_30.s2p", 1, 0)
    (tmp_path / "short.s2p").write_text("".join((tmp_path / "air.s2p").read_text().splitlines(True)[:50]))
    refused(
        cli("check", job(f'[extract]\n[[data]]\npath = "sample.s2p"\npolarization = "TE"\ntheta = 0\n{keys}')), *words
    )
