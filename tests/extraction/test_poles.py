"""Resonances fitted to χ(f), as a table that a sweep job takes back."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from support import close, random_complex, refused, stored
from synthetic import complete, lorentz, samples_of, write_table

from metasweep.pipeline import example, poles, run, sweep
from metasweep.pipeline.core.units import parse_complex
from metasweep.pipeline.data.sources import read_data
from metasweep.pipeline.jobs.file import read_job
from metasweep.solver import scatter
from metasweep.solver.sheets.components import tensor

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
    summary, swept = stored(job(table + '[sweep]\nfrequency = ["6 GHz", "10.05 GHz", "15 GHz"]\ntheta = 60\nphi = 30'))
    close(swept["T"].squeeze(), scatter(chi(swept.frequency.values), swept.frequency.values, 60, 30).T, 1e-4)
    refused(cli("poles", summary.store), "holds a sweep")


def thin_sheet(band, chi):
    """T of an electric sheet at normal incidence."""
    return 2 / (2 + 2j * np.pi * band / 299_792_458 * chi)


def fitted(tmp_path, band, T, R, std=None):
    rows = [
        f"{f!r},0,0,forward,{name},TM,TM,{value.real:.12g},{value.imag:.12g}" + (f",{std}" if std else "")
        for name, values in (("T", T), ("R", R))
        for f, value in zip(band.tolist(), values, strict=True)
    ]
    header = "frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im" + (",std" if std else "")
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    data, output = [{"path": str(tmp_path / "a.csv")}], {"store": str(tmp_path / "fit.zarr")}
    return run({"extract": {"components": ["ee_xx", "mm_yy"]}, "data": data, "output": output})


def pasted(table, band):
    return sweep(tomllib.loads(table) | {"sweep": {"frequency": band}})["T"].values[0, :, 0, 0, 0, 0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("quality", [30, 2e5, 1e7])
def test_a_narrow_resonance_gets_the_digits_that_it_needs(tmp_path, quality):
    centre = 193.414456789e12
    band = centre * (1 + np.linspace(-5, 5, 41) / quality)
    T = thin_sheet(band, lorentz(band, 4.4e-7 / quality, centre, 0.1 * centre / quality))
    close(pasted(poles(fitted(tmp_path, band, T, T - 1), terms=1), band), T, 1e-6)


def test_a_complex_length_in_nanometres_can_be_pasted(tmp_path):
    band = np.linspace(400e12, 500e12, 5)
    T = thin_sheet(band, 40e-9 - 3e-9j)
    table = poles(fitted(tmp_path, band, T, T - 1))
    assert 'ee_xx = "40-3j nm"' in table
    close(pasted(table, band), T, 1e-9)


@pytest.mark.filterwarnings("ignore:of the .* asked for")
@pytest.mark.parametrize("seed", [1, 2])
def test_the_whole_band_tells_a_weak_component_from_none(tmp_path, seed, recwarn):
    """At one frequency ee_xx is about one standard deviation from zero. mm_yy is zero."""
    rng, band = np.random.default_rng(seed), np.linspace(8e9, 12e9, 101)
    T, noise = thin_sheet(band, 1.5e-4), 0.02 * random_complex(rng, 2, len(band))
    table = poles(fitted(tmp_path, band, T + noise[0], T - 1 + noise[1], 0.02))
    (value,) = tomllib.loads(table)["sheet"]["chi"].values()
    assert parse_complex(value, "length") == pytest.approx(1.5e-4, abs=5e-5)
    assert "# mm_yy is left out: it is zero within its uncertainty" in table
    assert not [each for each in recwarn if "--terms" in str(each.message)]
