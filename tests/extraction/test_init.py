"""`metasweep init`, and what `check` and `example` print for a new user."""

import shutil
import tomllib

import numpy as np
import pytest
from exports import BAND, LAYOUTS, known_chi, touchstone, write
from support import DATA, close

from metasweep.pipeline import example, open_fit, read_samples
from metasweep.solver import scatter


def two_port(theta, polarization, scale=1.0, gain=1.0):
    i = polarization == "TE"
    s = scatter(known_chi(BAND, scale), BAND, theta)
    t, r = s.T[:, int(i), int(i)], s.R[:, int(i), int(i)]
    return touchstone(gain * np.array([[r, t], [t, r]]).transpose(2, 0, 1))


def drafted(cli, folder):
    result = cli("init", folder)
    assert result.status == 0, result.err
    return tomllib.loads((folder / "job.toml").read_text(encoding="utf-8")), result


def test_a_folder_of_cst_exports_runs_as_it_stands(cli, tmp_path):
    for path in LAYOUTS.glob("cst_run*"):
        shutil.copy(path, tmp_path)
    write(tmp_path, "notes.txt", "simulated on Monday\n")
    job, result = drafted(cli, tmp_path)
    assert job["extract"] == {"model": "auto", "symmetry": "auto"} and job["media"] == {"back": {"eps": 2.2}}
    assert job["data"] == [{"path": "cst_run*.s4p", "front_plane": "10 mm", "back_plane": "5 mm"}]
    assert "Left out: notes.txt" in result.err and str(tmp_path) not in (tmp_path / "job.toml").read_text("utf-8")
    assert cli("run", tmp_path / "job.toml").status == 0
    assert open_fit(tmp_path / "job.zarr").residual < 1e-6

    before = (tmp_path / "job.toml").read_bytes()
    assert "--overwrite" in cli("init", tmp_path).err and (tmp_path / "job.toml").read_bytes() == before
    assert cli("init", tmp_path, "--overwrite").status == 0 and (tmp_path / "job.toml").read_bytes() == before


def test_a_real_cell_gets_its_substrate_and_an_angle_held_out(cli, tmp_path):
    shutil.copy(DATA / "cells/disks.csv", tmp_path)
    job, result = drafted(cli, tmp_path)
    assert job["media"] == {"back": {"eps": 2.1025}} and job["extract"]["hold_out"] == {"theta": 30}
    assert "C4v" in result.out and "warning" not in result.err


@pytest.mark.parametrize("name", ["cell_{p}_th{t}.s2p", "{p}/theta-{t}.s2p", "fss {t}deg {p}.s2p", "Theta={t}/{p}.s2p"])
def test_angles_and_polarizations_come_from_names(name, cli, tmp_path):
    for theta in (0, 22.5, 45):
        for polarization in ("TE", "TM"):
            write(tmp_path, name.format(p=polarization, t=theta), two_port(theta, polarization))
    drafted(cli, tmp_path)
    samples = read_samples(tmp_path / "job.toml").query("coefficient == 'T' and direction == 'forward'")
    assert len(samples) == 6 * len(BAND)
    i = (samples.pol_in == "TE").astype(int)
    expected = scatter(known_chi(samples.frequency_hz.values), samples.frequency_hz.values, samples.theta_deg.values)
    close(samples.re + 1j * samples.im, expected.T[np.arange(len(i)), i, i], 1e-9)


def test_a_parameter_in_the_names_makes_a_library_and_a_counter_does_not(cli, tmp_path):
    for width in (1, 2):
        for theta in (-30, 0, 30):
            write(tmp_path, f"run7_w{width}mm_th{theta}_TE.s2p", two_port(theta, "TE", width))
    assert drafted(cli, tmp_path)[0]["data"][0]["path"] == "run7_w{w}mm_th{theta}_TE.s2p"
    assert sorted(read_samples(tmp_path / "job.toml").theta_deg.unique()) == [-30, 0, 30]


def test_references_of_a_measurement_are_recognized(cli, tmp_path):
    ones, zeros = np.ones(len(BAND)), np.zeros(len(BAND))
    write(tmp_path, "sample_TE_th0.s2p", two_port(0, "TE", gain=0.1))
    write(tmp_path, "air.s2p", touchstone(0.1 * np.array([[zeros, ones], [ones, zeros]]).transpose(2, 0, 1)))
    write(tmp_path, "metal.s2p", touchstone(-0.1 * np.array([[ones, zeros], [zeros, ones]]).transpose(2, 0, 1)))
    table = drafted(cli, tmp_path)[0]["data"][0]
    assert (table["air"], table["metal"]) == ("air.s2p", "metal.s2p")
    samples = read_samples(tmp_path / "job.toml").query("coefficient == 'R' and direction == 'forward'")
    close(samples.re + 1j * samples.im, scatter(known_chi(BAND), BAND, 0).R[:, 1, 1], 1e-9)


def test_it_says_which_lines_to_fill_in_and_then_the_job_runs(cli, tmp_path):
    for name, theta in (("first", 0), ("second", 40)):
        write(tmp_path, f"{name}.s2p", two_port(theta, "TE"))
    path, result = tmp_path / "job.toml", drafted(cli, tmp_path)[1]
    assert result.err.count("Fill in") == 4
    for key, value in (("polarization", '"TE"'), ("theta", 0), ("polarization", '"TE"'), ("theta", 40)):
        lines = path.read_text(encoding="utf-8").split("\n")
        number = lines.index(f'{key} = "FILL IN"')
        refused = cli("run", path)
        assert refused.status == 2 and f"line {number + 1}, data" in refused.err and f"line {number + 1}," in result.err
        lines[number] = f"{key} = {value}"
        path.write_text("\n".join(lines), encoding="utf-8")
    assert cli("check", path).status == 0


def test_a_table_with_unknown_headers_asks_for_a_column_map(cli, tmp_path):
    write(tmp_path, "bench.csv", "frequency_ghz,a,b\n8,0.1,0.2\n9,0.1,0.2\n")
    job, result = drafted(cli, tmp_path)
    assert job["data"][0]["columns"] == "FILL IN" and "[data.columns]" in result.err


def test_names_of_files_stay_text(cli, tmp_path):
    write(tmp_path, name := 'a"\n[output]\nstore="x" #{b}.csv', (LAYOUTS / "hfss_wide.csv").read_bytes())
    job = drafted(cli, tmp_path)[0]
    assert job["data"][0]["path"] == name and "output" not in job
    assert cli("check", tmp_path / "job.toml").status == 0


def test_a_folder_with_nothing_to_fit_is_refused(cli, tmp_path):
    assert "is not a folder" in cli("init", tmp_path / "missing").err
    write(tmp_path, "spectrum.csv", "Freq (GHz),S21 dB\n8,-1\n9,-2\n")
    refused = cli("init", tmp_path)
    assert refused.status == 2 and "phase" in refused.err and not (tmp_path / "job.toml").exists()


def test_check_gives_one_short_line_for_like_files(cli, tmp_path):
    lines = cli("check", example("cst", tmp_path)[0]).out.splitlines()
    (line,) = (line for line in lines if ".s4p" in line)
    assert "3 other files" in line and "θ 0°, 25°, 40°" in line and len(line) < 140
    assert sum("Zmin is the front" in line for line in lines) == 1


def test_each_example_is_described(cli):
    lines = dict(line.split(maxsplit=1) for line in cli("example").out.splitlines())
    assert "Salisbury screen" in lines["absorber"] and all(20 < len(text) < 120 for text in lines.values())
