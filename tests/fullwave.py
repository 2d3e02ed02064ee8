"""The full-wave cells of tests/data/cells, and scores of predictions against them."""

import tomllib
import warnings

import numpy as np
import pandas as pd
from support import DATA

from metasweep.pipeline import fit

HELD_OUT = (10, 30, 50)


def cell_table(name, wavelengths=slice(None)):
    table = pd.read_csv(DATA / "cells" / f"{name}.csv")
    return table[table.wavelength_nm.isin(np.unique(table.wavelength_nm)[wavelengths])]


def cell_keys(name):
    """The arguments of `fit` that describe the cell, with nothing held out."""
    job = tomllib.loads((DATA / "cells" / f"{name}.toml").read_text())
    del job["extract"]["hold_out"]
    return job["extract"] | {"media": job["media"], "layers": job.get("layers")}


def front_theta(table):
    """θ in the front medium. Light from the back comes from glass."""
    index = np.where(table.direction == "backward", 1.45, 1)
    return np.degrees(np.arcsin(index * np.sin(np.radians(table.theta_deg)))).round()


def split(table):
    """The rows to fit, and those to score."""
    held_out = front_theta(table).isin(HELD_OUT)
    return table[~held_out], table[held_out]


def quiet_fit(samples, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return fit(samples, **keys)


def errors_and_bounds(cell, rows):
    """At each point of the rows, the RMS error of a sweep of the fit, and its `prediction_error`."""
    errors, bounds = [], []
    for (direction, theta, phi), part in rows.groupby(["direction", "theta_deg", "phi_deg"]):
        nm, place = np.unique(part.wavelength_nm, return_inverse=True)
        swept = cell.predict(wavelength=nm * 1e-9, theta=theta, phi=phi, direction=direction)
        both = np.stack([swept[name].values.reshape(-1, 2, 2) for name in "TR"])
        is_r, out, into = (part[["coefficient", "pol_out", "pol_in"]] == ["R", "TE", "TE"]).to_numpy(int).T
        squares = np.abs(both[is_r, place, out, into] - (part.re + 1j * part.im)) ** 2
        errors.append(np.sqrt(np.bincount(place, squares) / np.bincount(place)))
        bounds.append(swept.prediction_error.values.ravel())
    return np.concatenate(errors), np.concatenate(bounds)


def rms(values):
    return float(np.sqrt(np.mean(np.abs(np.asarray(values)) ** 2)))
