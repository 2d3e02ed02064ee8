"""Resonances fitted to χ(f), as a table that a sweep job takes back."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from support import close, random_complex, refused, stored
from synthetic import complete, lorentz, samples_of, write_table

from metasweep.pipeline import example, run
from metasweep.pipeline.core.units import parse_complex
from metasweep.pipeline.data.sources import read_data
from metasweep.pipeline.jobs.file import read_job
from metasweep.solver import scatter
from metasweep.solver.components import tensor

KNOWN = {"ee_xx": (4e-3, 10e9, 0.4e9), "ee_yy": (2e-3, 13e9, 0.5e9), "mm_yy": (0.5e-3, 11e9, 0.6e9)}
FIT = '[extract]\nsymmetry = ["mirror_x", "mirror_y", "mirror_z"]\n[[data]]\npath = "a.csv"\n'


@pytest.mark.parametrize("noise, seed, tolerance", [(0, 0, 1e-3), (1e-3, 1, 0.02), (1e-3, 2, 0.02), (1e-3, 3, 0.02)])
def test_the_three_lorentz_terms_of_the_cst_example(cli, job, tmp_path, noise, seed, tolerance):
    path = example("cst", tmp_path)[0]
    if noise:
        file = read_job(path)
        samples = read_data(file, file.load().options.media).samples
        noisy = samples.value + noise * random_complex(np.random.default_rng(seed), len(samples))
        write_table(tmp_path / "a.csv", replace(samples, value=noisy))
        path = job(FIT + "[media]\nback.eps = 2.2")
    table = tomllib.loads(cli("poles", run(path).store).out)["sheet"]["chi"]
    for name, expected in KNOWN.items():
        (term,) = table[name]["lorentz"]
        kinds = {"strength": "length", "resonance": "frequency", "width": "frequency"}
        np.testing.assert_allclose([parse_complex(term[key], kind) for key, kind in kinds.items()], expected, tolerance)
    assert parse_complex(table["mm_zz"], "length") == pytest.approx(-0.8e-3, rel=tolerance)
    assert len(table) == 6


def test_the_table_pasted_into_a_job_gives_the_sheet_back(cli, job, tmp_path):
    def chi(band):
        two = lorentz(band, 3e-3, 9e9, 2e8) + lorentz(band, 1e-3, 11e9, 5e8) + 1e-3
        grid = -2e-3 * 1e20 / (band**2 - 1j * band * 1e8)
        return np.array(
            [tensor({"ee_xx": x, "ee_yy": y, "ee_zz": 1e-3 - 2e-4j}) for x, y in zip(two, grid, strict=True)]
        )

    band = np.linspace(8e9, 12e9, 41)
    write_table(tmp_path / "a.csv", samples_of(chi(band), complete([0, 40], [0, 90]), band))
    table = cli("poles", run(job(FIT, "fit")).store).out
    assert "drude" in table
    summary, sweep = stored(job(table + '[sweep]\nfrequency = ["6 GHz", "10.05 GHz", "15 GHz"]\ntheta = 60\nphi = 30'))
    close(sweep["T"].squeeze(), scatter(chi(sweep.frequency.values), sweep.frequency.values, 60, 30).T, 1e-4)
    refused(cli("poles", summary.store), "holds a sweep")
