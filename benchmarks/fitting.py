"""Fits of 21 components to 25 complete illuminations: against scipy on one core, and on two workers."""

import itertools
import shutil
import statistics
from dataclasses import replace

import numpy as np
import pandas as pd
from measuring import finish, random_complex, report, seconds, start
from scipy.optimize import least_squares

from metasweep.solver import Medium, scatter
from metasweep.solver.fitting.design import Setting
from metasweep.solver.fitting.dipolar import Fitter
from metasweep.solver.fitting.planning import complete_samples
from metasweep.solver.sheets.symmetry import allowed
from metasweep.solver.waves.media import wavenumber

ANGLES = np.array(list(itertools.product([0], [10, 22, 35, 48, 60], [0, 45, 90, 160, 250])), float)
SAMPLES, UNKNOWNS, BACK, NOISE = complete_samples(ANGLES), allowed(), Medium(2.2), 1e-3


def model(k0_values, frequency, backend="numba"):
    chi = np.tensordot(k0_values, UNKNOWNS.basis, 1) / wavenumber(frequency)
    s = scatter(chi, frequency, ANGLES[:, 1], ANGLES[:, 2], back=BACK, backend=backend)
    return np.stack([s.T, s.R], axis=1).ravel()


def noisy_band(count):
    """A sheet with a resonance in the middle of the band."""
    rng, band = np.random.default_rng(0), np.linspace(8e9, 12e9, count)
    background, strength = 0.3 * random_complex(rng, 2, 21)
    lorentz = 0.2e20 / (1e20 - band**2 + 4e8j * band)
    values = np.array([model(background + strength * each, f) for f, each in zip(band, lorentz, strict=True)])
    return band, values + NOISE * random_complex(rng, *values.shape)


def against_scipy():
    band, data = noisy_band(1001)
    fitter, used, ours, theirs = Fitter.of(UNKNOWNS, len(band), (), True), np.ones(len(SAMPLES), bool), [], []

    def fit(f, values):
        ours.append(
            fitter.fit(replace(SAMPLES, value=values), used, Setting(float(wavenumber(f)), back=BACK))[0].residual
        )

    def fit_with_scipy(f, values):
        found = least_squares(lambda x: (model(x.view(complex), f, "numpy") - values).view(float), np.zeros(42))
        theirs.append(np.sqrt(2 * found.cost / len(values)))

    times = [
        [seconds(lambda run=run, at=at: run(*at)) for run in (fit, fit_with_scipy)]
        for at in zip(band, data, strict=True)
    ]
    same = np.isclose(ours, theirs, rtol=1e-6)
    if (np.array(ours) > np.array(theirs) * (1 + 1e-6)).any():
        raise RuntimeError("scipy reached a lower residual")
    our_time, their_time = np.mean(np.array(times)[same], axis=0)
    detail = f"{our_time * 1e3:.2f} against {their_time * 1e3:.0f} ms, where the residuals agree"
    detail += f" ({same.sum()} of {len(band)} frequencies)"
    report("A fit at one frequency, against `least_squares`", their_time / our_time, detail, at_least=30)


def on_two_workers(folder):
    band, data = noisy_band(6000)
    names = {"coefficient": "TR", "pol_out": ["TM", "TE"], "pol_in": ["TM", "TE"]}
    columns = {"theta_deg": SAMPLES.theta, "phi_deg": SAMPLES.phi, "direction": ["forward"] * len(SAMPLES)}
    columns |= {name: np.array(list(words))[getattr(SAMPLES, name)] for name, words in names.items()}
    for name, part in (("low", slice(3000)), ("high", slice(3000, None))):
        table = {"frequency_hz": np.repeat(band[part], len(SAMPLES))} | {
            k: np.tile(v, 3000) for k, v in columns.items()
        }
        table |= {"re": data[part].real.ravel().round(8), "im": data[part].imag.ravel().round(8)}
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    for name, pattern in (("low", "low"), ("high", "high"), ("whole", "*")):
        (folder / f"{name}.toml").write_text(f'[extract]\n[media]\nback.eps = 2.2\n[[data]]\npath = "{pattern}.csv"')

    wholes, halves = [], []
    for _ in range(5):
        wholes.append(seconds(lambda: finish(start(folder / "whole.toml", "--workers", "2"))))
        halves.append(
            seconds(lambda: finish(*[start(folder / f"{n}.toml", "--workers", "1") for n in ("low", "high")]))
        )
        for store in folder.glob("*.zarr"):
            shutil.rmtree(store)
    whole, half = statistics.median(wholes), statistics.median(halves)
    what = "6,000 frequencies on two workers, against two halves side by side"
    report(what, statistics.median(np.divide(wholes, halves)), f"{whole:.1f} against {half:.1f} s", at_most=1.2)


def main(folder):
    against_scipy()
    on_two_workers(folder)
