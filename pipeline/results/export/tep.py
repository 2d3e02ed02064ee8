"""TICRA's tabulated electrical properties of a periodic unit cell, in the layout that data/readers/tep.py describes.

θ runs evenly from 0°, and φ evenly round the whole circle. T and R refer to the structure's two outer faces.
"""

import re
from pathlib import Path

import numpy as np

from ....solver.arrays import Complex, Real
from ...core.errors import InputError
from ..output import replacing, require_room
from .formats import ExportRequest
from .surface import Surface, even_step

_THETA, _PHI = np.arange(0.0, 81, 2), np.arange(0.0, 360, 10)  # unless the sweep has a grid that the format allows
_SIGNS = np.array([[1, -1], [-1, 1]])
_ROW = " %16.12f" * 16


def write_tep(request: ExportRequest) -> list[Path]:
    surface = Surface(request, "a TEP file")
    if not (surface.is_grounded or surface.is_vacuum("back")):
        raise InputError(
            f"{request.path}: a TEP file has free space on both sides; sweep the structure with its substrate as a "
            "layer of finite thickness, and export that"
        )
    theta, phi, band = surface.own("theta"), surface.own("phi") % 360, surface.band
    theta = theta if len(theta) > 1 and theta[0] == 0 and even_step(theta) else _THETA
    phi = np.unique(phi.round(9))
    phi = phi if len(phi) > 2 and phi[0] == 0 and even_step(np.append(phi, 360)) else _PHI
    require_room(request.path, 600 * len(band) * len(phi) * len(theta))
    name = re.sub(r"\W", "_", request.path.stem, flags=re.A)
    grid = " ".join(f"{angles[0]:.10g} {angles[-1]:.10g} {len(angles)}" for angles in (theta, phi))
    with replacing(request.path) as partial, partial.open("w", encoding="ascii") as file:
        file.write(
            f"[Title] Electrical Properties of Periodic Unit Cell\n[Version] 1.0.0\n[Name] {name}\n[Class] metasweep\n"
            f"[Frequencies] {len(band)}\n[ParameterSweeps] 0\n[IncidenceAngles] {grid} [deg]\n"
        )
        for number, frequency in enumerate(band, 1):
            file.write(f"\n[Frequency] {number} {frequency / 1e9:.15g} [GHz]\n")
            sides = [_rows(surface, direction, frequency, phi, theta) for direction in ("forward", "backward")]
            np.savetxt(file, np.hstack(sides).view(float) + 0.0, f"[SFront]{_ROW}\n[SRear]{_ROW}")
    surface.warn(("forward", "backward")[: 2 - surface.is_grounded], band, phi, theta)
    return [request.path]


def _rows(surface: Surface, direction: str, frequency: float, phi: Real, theta: Real) -> Complex:
    """For each φ and then each θ, R and T, each column by column with TE first."""
    if direction == "backward" and surface.is_grounded:
        return np.tile(np.array([-1, 0, 0, -1, 0, 0, 0, 0], complex), (len(phi) * len(theta), 1))
    both = surface.solve(direction, np.array([frequency]), phi, theta)[::-1, 0, ..., ::-1, ::-1] * _SIGNS
    return np.ascontiguousarray(np.moveaxis(both.mT, 0, 2).reshape(-1, 8))
