"""Exit 2 and one message, before any cluster starts, with nothing written or deleted."""

import codecs

import pytest
from support import refused

from metasweep.pipeline import check, run

AT = '[sweep]\nfrequency = "10 GHz"\n'
CHI = AT + "[sheet.chi]\n"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def no_cluster(monkeypatch):
    monkeypatch.setattr("distributed.LocalCluster", None)


@pytest.mark.parametrize(
    "text, words",
    [
        ("", ["holds no job"]),
        (AT + "[extract]", ["line 3", "a job is of one kind"]),
        (AT + "[[data]]", ["line 3", "a job is of one kind"]),
        ("[[data]]", ["line 1", "add the table [extract]"]),
        (AT + "theta = 30 deg", ["line 3", "not valid TOML"]),
        (AT + "theta = [1,", ["line 3", "not valid TOML"]),
        (AT + '[output]\nstore = "C:\\Users\\x"', ["line 4", "single quotes"]),
        (AT + "thetta = 3", ["line 3", "did you mean theta?"]),
        (AT + "[shet]", ["line 3", "did you mean sheet?"]),
        (AT + "[media]\nback = { epss = 2 }", ["line 4", "did you mean eps?"]),
        (AT + "[media]\nback = 2", ["line 4", "should be a table"]),
        (AT + "[sheet]\nreciprocal = 'no'", ["line 4", "boolean"]),
        (AT + "[layers]\nthickness = 1", ["[[layers]]"]),
        (CHI + "ee_xxx = 1", ["line 4", "did you mean ee_xx?"]),
        ('[sweep]\nfrequency = "10 GHx"', ["line 2", "did you mean GHz?"]),
        ('[sweep]\nfrequency = "10 mm"', ["line 2", "not a unit of frequency"]),
        ('[sweep]\nfrequency = "8,665 GHz"', ["line 2", "decimals or thousands"]),
        ("[sweep]\ntheta = 3", ["frequency or wavelength"]),
        (AT + "wavelength = 1", ["frequency or wavelength"]),
        (AT + "theta = 1\nkt = 1", ["line 4", "in place of theta"]),
        (AT + "theta = nan", ["line 3", "finite"]),
        (CHI + 'ee_xx = "nan"', ["line 4", "finite"]),
        (CHI + "ee_xx = [1, inf]", ["line 4", "finite"]),
        (CHI + "ee_xx = true", ["line 4", "expected a number"]),
        (CHI + "ee_xx = \"__import__('os')\"", ["line 4", "not a number"]),
        (AT + "phi = []", ["line 3", "empty"]),
        (AT + "direction = []", ["line 3", "empty"]),
        (AT + "phi = [1, 1]", ["line 3", "twice"]),
        (AT + "phi = { start = 0, stop = 1, num = 0 }", ["line 3", "empty"]),
        (AT + "phi = { start = 0, stop = 1, num = 2.5 }", ["line 3", "whole number"]),
        (AT + "phi = { start = 0, stop = 1, num = 1 }", ["line 3", "both ends"]),
        (AT + "phi = { start = 0, stop = 1 }", ["line 3", "phi.num", "missing"]),
        (AT + "phi = { start = 0, stop = 1, num = 1e14 }", ["line 3", "at most"]),
        (AT + "phi = { start = 0, stop = 1, num = 1e8 }\ntheta = { start = 0, stop = 1, num = 1e8 }", ["is free"]),
        (AT + "theta = [0, -91]", ["line 3", "-91° is out of range"]),
        (AT + "theta = '1j'", ["line 3", "real"]),
        (AT + "direction = 'up'", ["line 3", "forward, backward"]),
        ("[sweep]\nfrequency = 0", ["line 2", "positive"]),
        ("[sweep]\nwavelength = { start = -1, stop = 1, num = 3 }", ["line 2", "positive"]),
        (CHI + "ee_xy = 1\nee_yx = 2", ["line 5", "contradicts reciprocity", "equal to ee_xy"]),
        (CHI + "em_xy = [1, 2]\nme_yx = [1, 2]", ["line 5", "minus em_xy"]),
        (AT + "[sheet]\nnormalized_at = 1e9\nchi.ee_xx = '1 mm'", ["line 5", "plain number"]),
        (AT + "[media]\nback = { n = 1.5, k = -0.1 }", ["line 4", "positive number"]),
        (AT + "[media]\nback = { n = 1.5, eps = 2 }", ["line 4", "don't go together"]),
        (AT + "direction = 'backward'\n[media]\nback = 'pec'", ["line 3", "conductor"]),
        (CHI + "ee_xx = { lorenz = {} }", ["line 4", "did you mean lorentz?"]),
        (CHI + "ee_xx = { debye = { strength = 1 } }", ["line 4", "relaxation", "missing"]),
        (CHI + "ee_xx = { table = [[1e9, 1], [2e9, 2]] }", ["line 4", "never extrapolated", "10 GHz"]),
        (AT + "[[layers]]\nthickness = 1\n[[layers]]\nthickness = -1", ["line 6", "layers[2].thickness"]),
        (AT + "[[layers]]\nthickness = 1\nchi.ee_xx = 1", ["line 3", "one sheet or one spacer"]),
        (AT + "[output]\ndtype = 'float32'", ["line 4", "complex64"]),
        (AT + "[output]\nstore = '.'", ["line 4", "never touched"]),
    ],
)
def test_a_bad_job(cli, job, tmp_path, no_cluster, text, words):
    path = job(text)
    before = contents(tmp_path)
    for command in (["run", "--overwrite"], ["check"]):
        refused(cli(*command, path), "job.toml", *words)
    assert contents(tmp_path) == before


def test_a_bad_command_line(cli, job, tmp_path, no_cluster):
    refused(cli("run", tmp_path / "none.toml"), "none.toml")
    refused(cli("run", tmp_path), "not a file")
    refused(cli("run", job(AT), "--workers", "0"), "--workers")
    refused(cli("run", job(AT), "--wokers", "1"), "--wokers")
    refused(cli("run", job(AT), job("[sweep]", "bad")), "bad.toml")
    refused(cli("example", "zigzg", tmp_path), "did you mean zigzag?")
    refused(cli("info", tmp_path), "not a metasweep store")
    assert not list(tmp_path.glob("*.zarr"))


def test_an_example_never_replaces_an_edited_job(cli, job, tmp_path):
    path = job("mine", "zigzag")
    refused(cli("example", "zigzag", tmp_path), "already there")
    assert path.read_text() == "mine"


def test_another_jobs_store_is_replaced_only_on_request(cli, job, tmp_path):
    run(job(AT + "phi = [0, 1]"))
    (tmp_path / "job.zarr" / "notes.txt").write_text("mine")
    assert check(job("# a comment changes nothing\n" + AT + "phi = [0, 1]")).complete
    path = job(AT)
    before = contents(tmp_path)
    refused(cli("run", path), "holds another job", "--overwrite")
    assert contents(tmp_path) == before
    assert cli("run", path, "--overwrite").status == 0
    assert "phi         0°\n" in cli("info", tmp_path / "job.zarr").out
    assert (tmp_path / "job.zarr" / "notes.txt").read_text() == "mine"


def test_someone_elses_zarr_is_never_touched(cli, job, tmp_path):
    import zarr

    zarr.create_group(tmp_path / "job.zarr", attributes={"format_version": 1}).create_array("T", shape=(1,), dtype="f8")
    path = job(AT)
    before = contents(tmp_path)
    refused(cli("run", path, "--overwrite"), "never touched")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "encoding, mark, end", [("utf-8", codecs.BOM_UTF8, "\r\n"), ("utf-16", b"", "\r"), ("cp1252", b"", "\n")]
)
def test_a_job_as_people_type_and_save_it(job, tmp_path, encoding, mark, end):
    plain = check(
        job('[sweep]\nwavelength = "1.5 um"\ntheta = [-30, 0]\ndirection = "backward"\n[sheet.chi]\nee_xx = [-1e-9]')
    )
    typed = ' [Sweep] \nWavelength = " 1,5 µM"\nTHETA = [−30, "0°"]\ndirection = "Backward "'
    typed += '\n[sheet.chi]\nEE_xx = ["−1 nm"]'
    path = tmp_path / "job.toml"
    path.write_bytes(
        mark + typed.replace("\n", end).replace("−", "-" if encoding == "cp1252" else "−").encode(encoding)
    )
    assert check(path) == plain
