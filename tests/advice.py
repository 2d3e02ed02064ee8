"""Sample tables with known mistakes, and a user who edits a job just as a warning says."""

import copy
import re
import tomllib

import numpy as np
import pandas as pd
from support import DATA
from synthetic import lorentz

from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import COMPONENTS

C0 = 299_792_458
BAND = np.linspace(8e9, 12e9, 9)
_VALUE = r'\{[^}]*\}|\[[^\]]*\]|"[^"]*"|false|true|[\d.]*\d'


def resonant_sheet(**more):
    """χ in metres over `BAND`, of a causal and passive sheet with three mirror planes."""
    return {
        "ee_xx": lorentz(BAND, 3e-3, 10.5e9, 0.8e9),
        "ee_yy": lorentz(BAND, 2e-3, 13e9, 0.5e9),
        "ee_zz": 0.5e-3,
        "mm_yy": lorentz(BAND, 0.2e-3, 15e9, 0.6e9),
        "mm_zz": -0.4e-3,
    } | more


def table_of(chi, thetas=(0, 25, 50), phis=(0, 35, 90), sides=("forward", "backward"), front=1.0, back=1.0):
    """The sample table of a sheet. Both sides are lit at the kt that `thetas` give in the thinner medium."""
    matrix = np.zeros((len(BAND), 36), complex)
    for name, value in chi.items():
        matrix[:, COMPONENTS.index(name)] = value
    media, rows = {"front": Medium(front), "back": Medium(back)}, []
    for side, angle, phi in ((side, angle, phi) for side in sides for angle in thetas for phi in phis):
        lit = front if side == "forward" else back
        theta = np.degrees(np.arcsin(np.sin(np.radians(angle)) * np.sqrt(min(front, back) / lit)))
        result = scatter(matrix.reshape(-1, 6, 6), BAND, theta, phi, direction=side, **media)
        for name in "TR":
            for (i, out, into), value in np.ndenumerate(getattr(result, name)):
                pols = ("TM", "TE")[out], ("TM", "TE")[into]
                rows.append((BAND[i], theta, phi, side, name, *pols, value.real, value.imag))
    names = ["frequency_hz", "theta_deg", "phi_deg", "direction", "coefficient", "pol_out", "pol_in", "re", "im"]
    return pd.DataFrame(rows, columns=names)


def cell(name):
    """The table and the job of a full-wave cell."""
    job = tomllib.loads((DATA / "cells" / f"{name}.toml").read_text())
    return pd.read_csv(DATA / "cells" / f"{name}.csv"), {key: job[key] for key in job if key != "data"}


def times(table, factor):
    value = (table.re + 1j * table.im).to_numpy() * np.asarray(factor)
    return table.assign(re=value.real, im=value.imag)


def conjugated(table):
    return table.assign(im=-table.im)


def _at_back(table):
    """Whether the incident wave, and the outgoing wave, are behind the sheet."""
    lit = (table.direction == "backward").to_numpy()
    return lit, lit ^ (table.coefficient == "T").to_numpy()


def flipped(table, *modes):
    """As a tool with other signs would give it. The modes are those of `flip_sign`."""
    into, out = _at_back(table)
    for place, pol in map(str.split, modes):
        if place == "cross":
            negated = table.pol_in != table.pol_out
        elif place == "reflected":
            negated = (table.coefficient == "R") & (table.pol_out == pol)
        else:
            back = place == "back"
            negated = ((into == back) & (table.pol_in == pol)) ^ ((out == back) & (table.pol_out == pol))
        table = times(table, np.where(negated, -1, 1))
    return table


def moved(table, distances, eps=(1.0, 1.0)):
    """As it is seen from planes at these distances in metres in front of the sheet and behind it."""
    into, out = (side.astype(int) for side in _at_back(table))
    k0 = 2 * np.pi * (table.frequency_hz / C0 if "frequency_hz" in table else 1e9 / table.wavelength_nm)
    kt = np.sqrt(np.take(eps, into)) * np.sin(np.radians(table.theta_deg))
    path = sum(np.sqrt(np.take(eps, side) - kt**2) * np.take(distances, side) for side in (into, out))
    return times(table, np.exp(-1j * k0 * path))


def noisy(table, std, seed=0):
    noise = np.random.default_rng(seed).normal(0, std, (2, len(table)))
    return table.assign(re=table.re + noise[0], im=table.im + noise[1])


def _keys(text):
    return tomllib.loads("\n".join(f"{key} = {value}" for key, value in re.findall(rf"(\w+) = ({_VALUE})", text)))


def follow(job, warning):
    """The job after the edits that a warning spells out. It fails if one of them doesn't suit the job."""
    job = copy.deepcopy(job)
    for name, file, text in re.findall(r"Under (?:each |the )?\[+(\w+)\]+(?: of (\S+))?, (.*?)\.(?: |$)", warning):
        tables = job["data"] if name == "data" else [job.setdefault(name, {})]
        for table in (table for table in tables if not file or table["path"].endswith(file)):
            for verb, words in re.findall(r"(set|change to|remove) (.*?)(?:, and |$)", text):
                if verb == "remove":
                    for key in re.split(", | and ", words):
                        del table[key]
                else:
                    assert all((key in table) == (verb == "change to") for key in _keys(words)), warning
                    table |= _keys(words)
    if layer := re.search(r"then \[\[layers\]\] with (thickness = .*?\d)\.(?: |$)", warning):
        job["layers"] = [{"unknown": True}, _keys(layer[1])]
    if richer := re.search(r"To fit a richer model, (set|change to) (.*?) under \[extract\]", warning):
        assert ("model" in job["extract"]) == (richer[1] == "change to"), warning
        job["extract"] |= _keys(richer[2])
    if "Remove spatial_order there" in warning:
        del job["extract"]["spatial_order"]
    return job
