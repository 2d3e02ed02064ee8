"""The isotropic Fresnel tables of HFSS SBR+, in their first version, which every release of it reads.

θ runs evenly from 0° to 90°, and the frequencies are evenly spaced. R of TM has the opposite sign to ours. The table
stands for a surface with no thickness at the front face, so T is relative to free space as thick as the structure.
"""

from pathlib import Path

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.waves.media import cos_sin, wavenumber
from ...core.errors import InputError
from ...core.units import format_value
from ..output import replacing, require_room
from ..store import tell
from .formats import ExportRequest
from .surface import Surface, even_step

_AZIMUTHS = np.array([0.0, 15, 30, 45, 70, 90, 135, 180, 250])  # at which the structure is compared with itself
_NOTICEABLE, _TOO_MUCH = 0.002, 0.02  # of the largest change in a coefficient that the table can't hold


def write_rttbl(request: ExportRequest) -> list[Path]:
    surface = Surface(request, "a Fresnel table")
    theta, band = _angles(surface.own("theta")), surface.band
    if len(band) > 1 and not even_step(band):
        band = np.linspace(
            band[0], band[-1], max(len(band), min(4 * len(band), round(np.ptp(band) / np.diff(band).min()) + 1))
        )
    is_chosen = any(name.strip().lower() == "phi" for name in request.at or {}) and len(surface.own("phi")) == 1
    phi = surface.own("phi") if is_chosen else np.zeros(1)
    transmits = not surface.is_grounded and surface.is_vacuum("back")
    require_room(request.path, 200 * len(band) * len(theta))

    T, R = both = surface.solve("forward", band, phi, theta)[:, :, 0]
    _judge_isotropy(surface, both, band, theta, transmits, is_chosen)
    surface.warn(["forward"], band, phi, theta)
    if not (transmits or surface.is_grounded):
        tell(
            "a Fresnel table transmits only into free space, so this one holds R alone, and the surface is opaque in it"
        )

    columns = [R[..., 1, 1], -R[..., 0, 0]]
    if transmits:
        advance = np.exp(1j * np.outer(wavenumber(band), cos_sin(theta)[0]) * surface.thickness)
        columns += [T[..., 1, 1] * advance, T[..., 0, 0] * advance]
    low, high = (f"{end / 1e9:.15g}" for end in band[[0, -1]])
    header = [
        "# Fresnel table for HFSS SBR+, written by metasweep. R and T refer to the front face.",
        "RTTable" if transmits else "ReflTab1e",  # the digit is the format's own spelling
        "# The number of steps in theta, from 0 to 90 degrees",
        str(len(theta) - 1),
        f"MultiFreq {low} {high} {len(band) - 1}" if len(band) > 1 else f"# Table for {low} GHz\nMonoFreq",
        "# Frequency loops within theta. Real and imaginary parts of R TE, R TM" + ", T TE, T TM" * transmits,
    ]
    rows = np.ascontiguousarray(np.transpose(columns)).reshape(-1, len(columns)).view(float)
    with replacing(request.path) as partial:
        np.savetxt(partial, rows + 0.0, "% .12e", header="\n".join(header), comments="")
    return [request.path]


def _angles(own: Real) -> Real:
    """From 0° to 90°, in the sweep's own steps if they fit that range, and otherwise in steps of 1°."""
    step = even_step(own) if len(own) and own[0] == 0 else None
    steps = 90 / step if step else 90
    return np.linspace(0, 90, (round(steps) if np.isclose(steps, round(steps)) else 90) + 1)


def _judge_isotropy(surface: Surface, both: Complex, band: Real, theta: Real, transmits: bool, is_chosen: bool) -> None:
    """Refuses or warns of what the table can't hold: cross-polarization, and a dependence on φ."""
    known = theta <= surface.widest_known + 1e-6
    parts, both = slice(0 if transmits else 1, 2), both[:, :, known]
    crossed, turned = np.abs(both[parts] * (1 - np.eye(2))).max(), 0.0
    for phi in _AZIMUTHS:
        other = surface.solve("forward", band, np.array([phi]), theta[known])[:, :, 0]
        turned = max(turned, np.abs(other - both)[parts].max())
    if crossed > _TOO_MUCH:
        raise InputError(
            f"{surface.path}: a Fresnel table has no TE↔TM terms, and here they reach {crossed:.2g}; export a .tep file"
        )
    if turned > _TOO_MUCH and not is_chosen:
        choice = "--at phi=0" if 0 in surface.own("phi") else "a sweep of that φ, and --at phi=…"
        raise InputError(
            f"{surface.path}: a Fresnel table is the same at every φ, and here T or R changes with φ by {turned:.2g}; "
            f"export a .tep file, or choose one plane of incidence with {choice}"
        )
    if (most := max(crossed, turned)) > _NOTICEABLE:
        tell(
            f"T or R at other azimuths, or between TE and TM, differs from the table by up to {most:.2g}, "
            f"for θ up to {format_value(theta[known][-1], 'deg')}"
        )
