"""Samples computed from known sheets."""

import itertools

import numpy as np
from support import FREQUENCY

from metasweep.solver import scatter
from metasweep.solver.samples import Samples
from metasweep.solver.waves.incidence import DIRECTIONS
from metasweep.solver.waves.polarization import POLARIZATIONS

LINEAR = [f"{c} {out} {into}" for c in "TR" for out in ("TM", "TE") for into in ("TM", "TE")]

# The paper's own samples, as (coefficient, θ, φ).
PAPER_SAMPLES = {
    "l-shape": [
        ("T TM TM", 0, 0),
        ("R TM TM", 0, 0),
        ("T TM TM", 22.5, 0),
        ("T TM TM", 22.5, 180),
        ("T TM TM", 27.5, 90),
    ],
    "split-ring": [
        ("T TM TM", 0, 0),
        ("T TE TE", 0, 0),
        ("T TM TM", 15, 0),
        ("R TM TM", 30, 90),
        ("T TE TE", 15, 90),
        ("R TE TE", 30, 0),
    ],
    "zigzag": [
        ("T TM TM", 0, 0),
        ("T TE TE", 0, 0),
        ("R TM TM", 0, 0),
        ("R TE TE", 0, 0),
        ("T TM TM", 45, 0),
        ("T TE TE", 45, 0),
    ],
}


def complete(thetas, phis, directions=("forward",), names=LINEAR):
    return list(itertools.product(names, thetas, phis, directions))


def samples_of(chi, rows, frequency=FREQUENCY, solve=scatter, **media):
    """`rows` are (name, θ, φ) with an optional direction; `chi` is in metres, one for each frequency."""
    frequency, found, cache = np.atleast_1d(frequency), [], {}
    for name, theta, phi, direction in ((*row, "forward")[:4] for row in rows):
        if (theta, phi, direction) not in cache:
            cache[theta, phi, direction] = solve(chi, frequency, theta, phi, direction=direction, **media)
        coefficient, *pols = name.split()
        out, into = (POLARIZATIONS.index(pol) for pol in pols)
        s = cache[theta, phi, direction].in_basis(*("linear" if pol < 2 else "circular" for pol in (out, into)))
        codes = (DIRECTIONS.index(direction), "TR".index(coefficient), out, into)
        columns = [np.full(len(frequency), float(x)) for x in (theta, phi)] + [
            np.full(len(frequency), c, "int8") for c in codes
        ]
        value = getattr(s, coefficient)[:, out % 2, into % 2]
        found.append(Samples(frequency, *columns, value, np.full(len(frequency), np.nan)))
    return Samples.join(found).sorted()


def write_table(path, samples):
    has_std = np.isfinite(samples.std).all()
    lines = ["frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im" + ",std" * bool(has_std)]
    for f, theta, phi, direction, coefficient, out, into, value, std in zip(
        samples.frequency, *samples.identity, samples.value, samples.std, strict=True
    ):
        words = DIRECTIONS[direction], "TR"[coefficient], POLARIZATIONS[out], POLARIZATIONS[into]
        lines.append(",".join(map(str, (f, theta, phi, *words, value.real, value.imag, *[std] * bool(has_std)))))
    path.write_text("\n".join(lines) + "\n")
    return path


def lorentz(f, strength, resonance, width):
    return strength * resonance**2 / (resonance**2 - f**2 + 1j * f * width)


def normalized_t(result):
    """From a result of `tmm`, whose t is a ratio of whole fields under exp(−iωt), to our T."""
    cosines, indices = (np.conj(values)[[0, -1]] for values in (np.cos(result["th_list"]), result["n_list"]))
    impedances = cosines / indices if result["pol"] == "p" else 1 / (cosines * indices)
    tangential = np.conj(result["t"]) * (cosines[1] / cosines[0] if result["pol"] == "p" else 1)
    return tangential * np.sqrt(impedances[0]) / np.sqrt(impedances[1])
