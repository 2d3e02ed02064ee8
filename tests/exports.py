"""The known sheet of tests/data/layouts, and writers of it in the layouts that tools export."""

import warnings

import numpy as np
from support import DATA, close

from metasweep.pipeline.data.convert import read_samples
from metasweep.solver import Medium, scatter

LAYOUTS = DATA / "layouts"
C0 = 299_792_458
BAND = np.linspace(8e9, 12e9, 11)
PORTS = ["front TE", "front TM", "back TE", "back TM"]


def known_chi(f, scale=1.0):
    def lorentz(strength, resonance, width):
        return strength * resonance**2 / (resonance**2 - f**2 + 1j * f * width)

    diagonal = [lorentz(4e-3 * scale, 10e9, 0.4e9), lorentz(2e-3, 13e9, 0.5e9), 0.6e-3, 0.3e-3]
    diagonal += [lorentz(0.5e-3, 11e9, 0.6e9), -0.8e-3]
    return np.stack(np.broadcast_arrays(*diagonal), axis=-1)[..., None] * np.eye(6)


def tilted_chi(f, scale=1.0):
    """Not reciprocal, so that no two entries are equal and a transposed or swapped matrix shows."""
    return known_chi(f, scale) + 1e-4 * np.random.default_rng(0).normal(size=(6, 6))


def matrix(f=BAND, theta=30, phi=20, eps=1, planes=(0, 0), scale=1.0):
    """The scattering matrix over `PORTS`, with θ in the front medium."""
    kt, s = np.sin(np.radians(theta)), np.zeros((len(f), 4, 4), complex)
    media = {"back": Medium(eps)}
    forward = scatter(tilted_chi(f, scale), f, theta, phi, **media)
    backward = scatter(
        tilted_chi(f, scale), f, np.degrees(np.arcsin(kt / eps**0.5)), phi, direction="backward", **media
    )
    s[:, :2, :2], s[:, 2:, :2] = forward.R[:, ::-1, ::-1], forward.T[:, ::-1, ::-1]
    s[:, 2:, 2:], s[:, :2, 2:] = backward.R[:, ::-1, ::-1], backward.T[:, ::-1, ::-1]
    paths = np.repeat([np.sqrt(1 - kt**2) * planes[0], np.sqrt(eps - kt**2) * planes[1]], 2)
    delay = np.exp(-2j * np.pi * f[:, None] / C0 * paths)
    return s * delay[:, :, None] * delay[:, None, :]


def pair(value, form):
    if form == "RI":
        return f"{value.real:.12g} {value.imag:.12g}"
    size = abs(value) if form == "MA" else 20 * np.log10(abs(value))
    return f"{size:.12g} {np.angle(value, deg=True):.12g}"


def touchstone(s, f=BAND, form="RI", comments="", keywords=None, digits=12):
    """Version 1, or version 2 with these keywords, in which rows always come first."""
    lines = [comments, f"# GHz S {form} R 50"]
    if keywords is not None:
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {s.shape[1]}", keywords, "[Network Data]"]
    for frequency, rows in zip(f, s, strict=True):
        if len(rows) == 2:
            rows = [rows.ravel("F" if keywords is None else "C")]
        body = "\n  ".join(
            " ".join(pair(v, form) for v in row[i : i + 4]) for row in rows for i in range(0, len(row), 4)
        )
        lines.append(f"{frequency / 1e9:.{digits}g} {body}")
    return "\n".join(lines + ["[End]"] * (keywords is not None)) + "\n"


def cst_comments(parameters="phi=20; theta=30", modes=2):
    ports = [(face, mode + 1) for face in ("Zmin", "Zmax") for mode in range(modes)]
    lines = [f'! Touchstone port {i + 1} = CST MWS port {face} ("") mode {m}' for i, (face, m) in enumerate(ports)]
    return "\n".join([f"! Parameters = {{{parameters}}}", *lines])


def table(columns, separator=",", mark=""):
    rows = [
        separator.join(f"{v:.12g}" if not isinstance(v, str) else v for v in row)
        for row in zip(*columns.values(), strict=True)
    ]
    names = [f'"{name}"' if separator in name else name for name in columns]
    return "\n".join([mark + separator.join(names), *rows]) + "\n"


def write(folder, name, text):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def read(*files, **keys):
    """The sample table, with its warnings as one text in `attrs`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        samples = read_samples(*files, **keys)
    samples.attrs["warnings"] = "\n".join(str(warning.message) for warning in caught)
    return samples


def assert_sheet(samples, count, eps=1, chi=tilted_chi, scale=1.0, tolerance=1e-9):
    """Every sample is what the sheet scatters at that row's frequency and angles."""
    assert len(samples) == count
    for direction, rows in samples.groupby("direction", observed=True):
        f, theta, phi = (rows[name].to_numpy() for name in ("frequency_hz", "theta_deg", "phi_deg"))
        size = scale(rows).to_numpy() if callable(scale) else scale
        s = scatter(chi(f, size), f, theta, phi, back=Medium(eps), direction=direction)
        at = np.arange(len(rows)), (rows.pol_out == "TE").astype(int), (rows.pol_in == "TE").astype(int)
        close(rows.re + 1j * rows.im, np.where(rows.coefficient == "T", s.T[at], s.R[at]), tolerance)
