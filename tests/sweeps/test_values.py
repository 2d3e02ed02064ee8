"""How values are read: loss and gain, units, and ranges."""

import re

import numpy as np
import pytest
from support import DATA, close, refused

from metasweep.pipeline import InputError, check, sweep
from metasweep.pipeline.core.units import parse_complex
from metasweep.pipeline.jobs.file import read_job

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RED = {"wavelength": "600 nm"}
BAND = {"frequency": {"start": "8 GHz", "stop": "12 GHz", "num": 41}}
FIT = {"extract": {}, "data": [{"path": DATA / "stores" / "samples.csv"}]}
DRUDE = {"constant": 1, "drude": {"plasma": "10 GHz", "width": "0.01 GHz"}}
GAIN = {"strength": -0.1, "resonance": "10 GHz", "width": "1 GHz"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def power(result, name):
    return np.abs(result[name].sel(pol_out="TE", pol_in="TE").values.ravel()) ** 2


@pytest.mark.parametrize(
    "medium, eps, mu",
    [
        ({"eps": -10, "loss_tangent": 0.1}, -10 - 1j, 1),
        ({"eps": 4, "loss_tangent": 0.1}, 4 - 0.4j, 1),
        ({"eps": -2, "mu": -1, "loss_tangent": 0.01}, -2 - 0.02j, -1),
    ],
)
def test_a_loss_tangent_is_loss_for_either_sign_of_eps(medium, eps, mu):
    impedance = np.sqrt(mu / eps)
    fresnel = abs((impedance - 1) / (impedance + 1)) ** 2
    close(power(sweep({"sweep": RED, "media": {"back": medium}}), "R"), fresnel)


def test_a_loss_tangent_adds_loss_on_both_sides_of_a_plasma_frequency():
    layer = {"thickness": "3 mm", "eps": DRUDE, "loss_tangent": [0, 0.05]}
    result = sweep({"sweep": BAND, "layers": [layer]})
    without, with_tangent = (1 - power(result, "R") - power(result, "T")).reshape(2, -1)
    assert (without > 0).all() and (with_tangent > 0.999 * without).all() and with_tangent[0] > 2 * without[0]


@pytest.mark.parametrize(
    "eps, version",
    [
        (4.3, 1),
        ([2, "4-0.1j"], 1),
        ({"constant": 3, "debye": {"strength": 1, "relaxation": "5 GHz"}}, 1),
        ([2, -10], 2),
        (DRUDE, 2),
    ],
)
def test_a_loss_tangent_keeps_format_1_unless_eps_can_be_negative(eps, version):
    """metasweep 0.1.0 reads format 1, and knows a loss tangent only as a law of kind loss_tangent."""
    media = {"back": {"eps": eps, "loss_tangent": 0.02}}
    written = [sweep({"sweep": BAND, "media": media}).attrs]
    if not isinstance(eps, list):
        written.append(read_job(FIT | {"media": media}).load().layout().attributes)
    for attributes in written:
        assert attributes["format_version"] == version
        assert (attributes["media"]["back"]["eps"]["kind"] == "loss_tangent") == (version == 1)


@pytest.mark.parametrize("key", ["eps", "mu"])
@pytest.mark.parametrize(
    "law",
    [
        "2+0.01j",
        {"table": [["1 GHz", "2-0.1j"], ["8 GHz", "2+0.01j"], ["20 GHz", "2-0.1j"]]},
        {"constant": 2, "lorentz": GAIN},
        {"constant": 2, "lorentz": GAIN | {"strength": "0.1+0.5j"}},
        {"constant": 2, "debye": {"strength": -0.5, "relaxation": "5 GHz"}},
        {"constant": 2, "drude": {"strength": -1, "plasma": "1 GHz", "width": "1 GHz"}},
    ],
)
def test_gain_is_warned_of_in_any_form_and_place(key, law):
    spacer = {"thickness": "1 mm", key: law}
    for job, place in [
        ({"sweep": BAND, "media": {"back": {key: law}}}, "media.back"),
        ({"sweep": BAND, "layers": [spacer]}, "layers[1]"),
        (FIT | {"media": {"front": {key: law}}}, "media.front"),
        (FIT | {"layers": [{"unknown": True}, spacer]}, "layers[2]"),
    ]:
        assert any(f"{place}.{key}: " in text and "is gain" in text for text in check(job).warnings)


def test_gain_is_found_at_one_parameter_and_in_a_narrow_line():
    swept = {"constant": "2-0.1j", "lorentz": GAIN | {"strength": {"start": 1, "stop": -0.05, "num": 1000}}}
    (text,) = check({"sweep": BAND, "media": {"back": {"eps": swept}}}).warnings
    assert "frequency 10 GHz, back_eps_lorentz_strength -0.05" in text
    narrow = {"constant": "2-0.1j", "lorentz": {"strength": -1e-7, "resonance": "9.1234567 GHz", "width": "2 kHz"}}
    fine = {"frequency": BAND["frequency"] | {"num": 10_000_000}}
    assert "is gain" in check({"sweep": fine, "media": {"back": {"eps": narrow}}}).warnings[0]


@pytest.mark.parametrize(
    "eps",
    [
        {"constant": "2-2j", "lorentz": GAIN},
        {"table": [["1 GHz", "2+0.1j"], ["7 GHz", "2-0.1j"], ["20 GHz", "2-0.1j"]]},
        DRUDE,
    ],
)
def test_a_medium_that_is_passive_in_the_band_is_not_warned_of(eps):
    assert check({"sweep": BAND, "media": {"back": {"eps": eps}}}).warnings == []


@pytest.mark.parametrize("unit, size", [("nm", 1e-9), ("um", 1e-6), ("in", 0.0254), ("mil", 2.54e-5), ("", 1)])
@pytest.mark.parametrize("number, value", [("40-3j", 40 - 3j), ("40-3i", 40 - 3j), ("3i", 3j), ("2", 2)])
def test_a_complex_length_is_read_in_every_unit(number, value, unit, size):
    assert parse_complex(f"{number} {unit}", "length") == pytest.approx(value * size, rel=1e-15)


@pytest.mark.parametrize(
    "job, place, meant",
    [
        ({"sweep": {"frequency": {"start": 8, "stop": 12, "num": 5}}}, "sweep.frequency", "8 GHz"),
        ({"sweep": {"frequency": {"start": 8, "stop": "12 GHz", "num": 5}}}, "sweep.frequency", "8 GHz"),
        ({"sweep": {"frequency": {"start": "400 THz", "stop": 600, "num": 5}}}, "sweep.frequency", "600 THz"),
        ({"sweep": {"frequency": {"start": "500 MHz", "stop": 2, "num": 5}}}, "sweep.frequency", "2 GHz"),
        ({"sweep": {"frequency": {"start": 8000, "stop": "12 GHz", "num": 5}}}, "sweep.frequency", "8000 MHz"),
        ({"sweep": {"frequency": {"start": "8 GHz", "stop": 12000, "num": 5}}}, "sweep.frequency", "12000 MHz"),
        ({"sweep": {"frequency": {"start": "1 GHz", "stop": 100, "num": 5}}}, "sweep.frequency", "100 GHz"),
        ({"sweep": {"frequency": {"start": 12, "stop": "8 GHz", "num": 5}}}, "sweep.frequency", "12 GHz"),
        ({"sweep": BAND | {"theta": np.radians([0, 30, 80])}}, "sweep.theta", "1.3962634016 rad"),
        ({"sweep": BAND | {"phi": np.linspace(0, 2 * np.pi, 9)}}, "sweep.phi", "6.28318530718 rad"),
        ({"sweep": {"frequency": {"start": 8, "stop": 12e9, "num": 5}}}, "sweep.frequency", "8 GHz"),
        ({"sweep": RED, "layers": [{"thickness": 0.05}]}, "layers[1].thickness", "0.05 um"),
        ({"sweep": {"frequency": [2400, 2450, 2500]}}, "sweep.frequency", "2400 MHz"),
        ({"sweep": {"wavelength": [600, 700]}}, "sweep.wavelength", "700 nm"),
        ({"sweep": {"wavelength": 1.55}}, "sweep.wavelength", "1.55 um"),
        ({"sweep": BAND | {"theta": {"start": 0.5, "stop": "1 rad", "num": 2}}}, "sweep.theta", "0.5 rad"),
        ({"sweep": BAND, "layers": [{"thickness": 1.6}]}, "layers[1].thickness", "1.6 mm"),
        ({"sweep": BAND, "layers": [{"thickness": [0.01, "0.05 mm"]}]}, "layers[1].thickness", "0.01 mm"),
        ({"sweep": RED, "layers": [{"thickness": 20}]}, "layers[1].thickness", "20 nm"),
        ({"sweep": BAND, "sheet": {"chi": {"ee_xx": "2.9-0.4j"}}}, "sheet.chi.ee_xx", "2.9-0.4j mm"),
        ({"sweep": BAND, "sheet": {"normalized_at": 10, "chi": {}}}, "sheet.normalized_at", "10 GHz"),
        (FIT | {"layers": [{"unknown": True}, {"thickness": 0.8}]}, "layers[2].thickness", "0.8 mm"),
        (
            {"sweep": BAND, "media": {"back": {"eps": {"debye": {"strength": 2, "relaxation": 17}}}}},
            "media.back.eps.debye.relaxation",
            "17 GHz",
        ),
    ],
)
def test_a_missing_unit_is_warned_of(job, place, meant):
    (text,) = (text for text in check(job).warnings if "no unit" in text)
    assert f"{place}: " in text and f'Did you mean "{meant}"?' in text


@pytest.mark.parametrize(
    "key, span, end, advised",
    [
        ("frequency", {"start": 8e9, "stop": "12 GHz"}, "start", "8 GHz"),
        ("frequency", {"start": "8 GHz", "stop": 12.000001e9}, "stop", "12.000001 GHz"),
        ("wavelength", {"start": "400 nm", "stop": 7e-7}, "stop", "700 nm"),
        ("theta", {"start": 10, "stop": "1 rad"}, "start", "10°"),
    ],
)
def test_a_range_with_a_unit_at_one_end_is_warned_of_and_the_advice_keeps_its_values(key, span, end, advised):
    others = RED if key == "theta" else {}
    with pytest.warns(UserWarning, match=f'sweep.{key}: the range has a unit at one end only.* write "{advised}"'):
        before = sweep({"sweep": others | {key: span | {"num": 3}}})
    assert sweep({"sweep": others | {key: span | {"num": 3, end: advised}}}).equals(before)


def test_a_unit_at_one_end_does_not_hide_a_slip_in_a_length():
    job = {"sweep": {"frequency": {"start": 8e9, "stop": "12 GHz", "num": 3}}, "layers": [{"thickness": 0.254}]}
    assert '"0.254 mm"' in check(job).warnings[1]


@pytest.mark.parametrize(
    "job",
    [
        {"sweep": {"frequency": [8e9, 12e9]}, "layers": [{"thickness": 1.6e-3}, {"chi": {"ee_xx": 0.02}}]},
        {"sweep": {"frequency": {"start": 8e9, "stop": 12e9, "step": "1 GHz"}}},
        {"sweep": BAND | {"theta": {"start": 10, "stop": "60 deg", "num": 3}, "phi": [0, 0.5, 1.5]}},
        {"sweep": BAND, "layers": [{"thickness": {"start": 0, "stop": "5 mm", "num": 3}}]},
        {"sweep": {"frequency": 1e8}, "layers": [{"thickness": 0.75}]},
        {"sweep": {"wavelength": 6e-7}, "layers": [{"thickness": 1e-3}]},
        {"sweep": {"wavelength": 0.03, "theta": [0, 1, 45]}},
        {"sweep": {"frequency": "8 Hz"}, "layers": [{"thickness": "1.6 m"}]},
        {"sweep": BAND, "sheet": {"normalized_at": 1e10, "chi": {"ee_xx": 2.9}}},
        {"sweep": BAND, "media": {"back": {"eps": {"constant": 1, "drude": {"plasma": 1e9, "width": 5e4}}}}},
    ],
)
def test_si_numbers_and_explicit_units_are_not_warned_of(job):
    assert check(job).warnings == []


@pytest.mark.parametrize(
    "span, values",
    [
        ({"start": "8 GHz", "stop": "9 GHz", "step": "0.1 GHz"}, np.linspace(8e9, 9e9, 11)),
        ({"start": 9e9, "stop": 8e9, "step": 5e8}, [9e9, 8.5e9, 8e9]),
        ({"start": 9e9, "stop": 8e9, "step": -5e8}, [9e9, 8.5e9, 8e9]),
        ({"start": 9e9, "stop": 9e9, "step": 1e8}, [9e9]),
    ],
)
def test_a_range_may_give_its_step(span, values):
    close(sweep({"sweep": {"frequency": span}})["frequency"].values, values, 1e-5)


def test_a_step_that_misses_the_end_is_refused_with_a_count_that_works():
    span = {"start": "1 mm", "stop": "2 mm"}
    with pytest.raises(InputError, match=r"ee_xx.step: goes 3\.33") as raised:
        check({"sweep": BAND, "sheet": {"chi": {"ee_xx": span | {"step": "0.3 mm"}}}})
    num = int(re.search(r"num = (\d+)", str(raised.value))[1])
    assert np.diff(sweep({"sweep": BAND, "sheet": {"chi": {"ee_xx": span | {"num": num}}}})["ee_xx"]).max() <= 3e-4


@pytest.mark.parametrize("more", [{"step": 0}, {"step": -1}, {"step": 1, "num": 2}, {"step": 1e-12}, {"step": 1e9}])
def test_a_bad_step(more):
    with pytest.raises(InputError, match=r"sweep.phi.step"):
        check({"sweep": BAND | {"phi": {"start": 0, "stop": 90} | more}})


@pytest.mark.parametrize(
    "name, content",
    [
        ("cell.s2p", b"! a cell\n# GHz S RI R 50\n8 0 0 1 0 1 0 0 0\n"),
        ("cell.TS", b"[Version] 2.0\n# GHz S RI R 50\n[Network Data]\n8 0 0\n[End]\n"),
        ("book.xlsx", b"PK\x03\x04\x00\x00\xff\x00\x00\x00"),
        ("export.txt", "Freq\tre\tim\n8\t0.1\t0.2\n9\t0.1\t0.3\n".encode("utf-16")),
    ],
)
def test_a_data_file_given_as_a_job_is_called_one(cli, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    for command in ("check", "run"):
        refused(cli(command, name), name, "is a data file", "metasweep convert")


def test_a_bad_job_with_another_suffix_is_still_a_job(cli, tmp_path):
    (tmp_path / "job.txt").write_text("[sweep]\ntheta = [\n1, 2,\n3, 4,\n]\nfrequency = 8 GHz")
    refused(cli("check", "job.txt"), "line 6", "not valid TOML")


def test_a_medium_given_as_a_number_is_shown_its_form():
    with pytest.raises(InputError, match=r'media.back: should be a table such as \{ eps = 2.1 \}, or "pec"'):
        check({"sweep": BAND, "media": {"back": 2.25}})


def test_a_fit_refuses_an_unknown_dtype():
    with pytest.raises(InputError, match=r"output.dtype: unknown dtype 'banana'"):
        check(FIT | {"output": {"dtype": "banana"}})


def test_the_media_are_shown_and_marked_where_they_are_assumed():
    def shown(media):
        return check({"sweep": BAND, "media": media}).facts["media"]

    assert shown({"back": {"eps": 4.3, "loss_tangent": 0.02}}) == (
        "front vacuum (assumed); back ε = 4.3, loss tangent = 0.02"
    )
    assert shown({"front": {"n": [1, 2]}, "back": "pec"}) == "front n swept; back a perfect conductor"
    assert shown({"front": {}, "back": {"eps": DRUDE}}) == "front vacuum; back ε from constant + Drude"


def test_logarithmic_axes():
    def log(start, stop, num):
        return {"start": start, "stop": stop, "num": num, "spacing": "log"}

    job = {"sweep": {"wavelength": log("30 mm", "0.3 mm", 7)}, "sheet": {"resistance": log("1 ohm", "1 kohm", 4)}}
    result = sweep(job)
    assert result.resistance.values.tolist() == [1, 10, 100, 1000]
    close(result.frequency * np.geomspace(30e-3, 0.3e-3, 7) / 299_792_458, 1)
    close(power(result, "R")[::7], (1 + 2 * result.resistance.values / 376.730313) ** -2, 1e-8)
    for bad in (log(0, 1, 3), log(1, "1+1j", 3), {"start": 1, "stop": 3, "step": 1, "spacing": "log"}):
        with pytest.raises(InputError, match=r'sheet\.impedance: with spacing = "log"'):
            sweep(job | {"sheet": {"impedance": bad}})
