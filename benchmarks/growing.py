"""Libraries of cells: one more cell against the first fit, and 2,000 cells against 200. All run on one worker."""

import time
from contextlib import closing

import numpy as np
import pandas as pd
from fitting import BACK, NOISE, UNKNOWNS
from measuring import peak_memory, random_complex, report, start

from metasweep.pipeline.execution.run import Run
from metasweep.pipeline.jobs.file import read_job
from metasweep.solver import scatter
from metasweep.solver.fitting.planning import complete_samples
from metasweep.solver.waves.media import wavenumber

BAND = np.linspace(8e9, 12e9, 21)
ANGLES = np.array([(0, theta, phi) for theta in (10, 35, 60) for phi in (0, 45, 90)], float)
JOB = '[extract]\n[media]\nback.eps = 2.2\n[[data]]\npath = "cell_{w}.csv"\n'


def write_cells(folder, numbers):
    """A file for each cell, with 72 samples at each frequency, of a sheet with 21 components."""
    samples = complete_samples(ANGLES)
    names = {"coefficient": "TR", "pol_out": ["TM", "TE"], "pol_in": ["TM", "TE"]}
    columns = {"theta_deg": samples.theta, "phi_deg": samples.phi, "direction": ["forward"] * len(samples)}
    columns |= {name: np.array(list(words))[getattr(samples, name)] for name, words in names.items()}
    table = pd.DataFrame(
        {"frequency_hz": np.repeat(BAND, len(samples))} | {k: np.tile(v, len(BAND)) for k, v in columns.items()}
    )
    for number in numbers:
        rng = np.random.default_rng(number)
        chi = np.tensordot(0.3 * random_complex(rng, 21), UNKNOWNS.basis, 1) / wavenumber(10e9)
        s = scatter(chi, BAND[:, None], ANGLES[:, 1], ANGLES[:, 2], back=BACK)
        values = np.stack([s.T, s.R], axis=2).ravel() + NOISE * random_complex(rng, len(table))
        table.assign(re=values.real.round(8), im=values.imag.round(8)).to_csv(
            folder / f"cell_{number}.csv", index=False
        )


def library(folder, count):
    folder.mkdir()
    write_cells(folder, range(1, count + 1))
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def after_reading(path):
    """The time of a run in this process, from when its data are read. It includes the start of its cluster."""
    job = read_job(path).load()
    job.seconds = 0  # so that both runs use one thread of this process
    began = time.perf_counter()
    with closing(Run(job)) as stages:
        stages.all()
    return time.perf_counter() - began


def one_more_cell(folder):
    after_reading(library(folder / "warm", 2))  # for the imports
    first = after_reading(path := library(folder / "grown", 200))
    write_cells(path.parent, [0])  # the worst place: every other cell moves along the axis
    again = after_reading(path)
    detail = f"{again:.2f} against {first:.1f} s, apart from reading"
    report("One more cell in a library of 200, against its first fit", again / first, detail, at_most=0.1)


def ten_times_the_cells(folder):
    times, peaks = [], []
    for count in (200, 2000):
        path = library(folder / str(count), count)
        began = time.perf_counter()
        peaks.append(peak_memory(start(path, "--workers", "1"))[0])
        times.append(time.perf_counter() - began)
    report("2,000 cells against 200: time", times[1] / times[0], f"{times[1]:.0f} against {times[0]:.0f} s", at_most=10)
    detail = f"{peaks[1] / 1e6:.0f} against {peaks[0] / 1e6:.0f} MB in all processes"
    report("2,000 cells against 200: memory", peaks[1] / peaks[0], detail, at_most=1.25)


def main(folder):
    one_more_cell(folder)
    ten_times_the_cells(folder)
