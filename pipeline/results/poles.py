"""From a fit's χ(f) to a [sheet.chi] table of resonances."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...solver.components import COMPONENTS, partner
from ...solver.fitting.resonances import Resonances, fit_resonances
from ...solver.media import wavenumber
from ..core.errors import InputError
from ..core.units import format_value
from .selection import select
from .store import Store, tell

_POOR = 0.05
_DRUDE = 0.02  # a resonance this far below the band can't be told from none


def poles(store: str | os.PathLike[str], at: Mapping[str, Any] | None = None, *, terms: int = 3) -> str:
    """TOML that describes a fit by at most `terms` resonances for each component. `at` picks a cell or a sub-band."""
    opened = Store(store)
    if not opened.is_fit:
        raise InputError(f"{opened.location}: holds a sweep; give the store of an [extract] job")
    if terms < 0:
        raise InputError(f"--terms is {terms}; give 0 or more")
    selection = select(opened, at)
    if several := [axis for axis in opened.axes if axis != "frequency" and selection.length(axis) > 1]:
        raise InputError(f"{opened.location}: holds a library of cells; pick one with --at {several[0]}=…")
    cell, along = (
        tuple(slice(selection.picks[a][0], selection.picks[a][0] + 1) for a in opened.axes[:-1]),
        selection.picks["frequency"],
    )
    frequency, reciprocal = selection.values("frequency"), opened.attributes["reciprocal"]
    chi, std = (opened.read(name, cell).reshape(-1, 36)[list(along)] for name in ("chi", "chi_std"))
    good = opened.read("converged", cell).ravel()[list(along)]
    if not good.any():
        raise InputError(f"{opened.location}: the fit converged at no frequency here; see `metasweep info`")

    band = f"{format_value(frequency[good].min(), 'Hz')} to {format_value(frequency[good].max(), 'Hz')}"
    lines = [f"# Fitted from {band}. Each comment is the relative RMS misfit."]
    lines += ["[sheet.chi]"] if reciprocal else ["[sheet]", "reciprocal = false", "", "[sheet.chi]"]
    for i, name in enumerate(COMPONENTS):
        if reciprocal and COMPONENTS.index(partner(name)[0]) < i:
            continue
        rows = good & np.isfinite(chi[:, i])
        if not rows.any():
            lines.append(f"# {name} is left out: the data can't see it")
            continue
        f, values, spread, k0 = frequency[rows], chi[rows, i], std[rows, i], wavenumber(frequency[rows])
        if np.abs(k0 * values).max() < 1e-7 or np.mean(np.abs(values / (spread + 1e-300)) ** 2) < 3:
            continue  # zero, to within its uncertainty
        if (spread > 0).all():
            model = fit_resonances(f, values, 1 / np.maximum(spread, np.median(spread) / 10), terms, explained=0.5)
        else:  # with no uncertainty to go by, weigh χ by its effect on T, which is small near a pole
            model = fit_resonances(f, values, k0 / (4 + np.abs(k0 * values) ** 2), terms)
        lines.append(f"{name} = {_as_toml(model, f, values)}  # {model.error:.1e}")
        if model.error > _POOR:
            tell(f"{name} is matched to only {model.error:.0%}; allow more --terms, or narrow the band with --at")
    return "\n".join(lines)


def _length(metres: complex) -> str:
    size, unit = next(
        pair for pair in ((1e-3, "mm"), (1e-6, "um"), (1e-9, "nm")) if abs(metres) >= pair[0] / 10 or pair[0] < 1e-8
    )
    return f'"{format_value(metres / size)} {unit}"'


def _as_toml(model: Resonances, frequency: Any, values: Any) -> str:
    terms: dict[str, list[str]] = {"lorentz": [], "drude": []}
    for weight, resonance, width in zip(model.weights, model.resonances, model.widths, strict=True):
        kind, key, at = (
            ("drude", "plasma", frequency.max())
            if resonance < _DRUDE * frequency.min()
            else ("lorentz", "resonance", resonance)
        )
        hertz = f'{key} = "{format_value(at, "Hz")}", width = "{format_value(width, "Hz")}"'
        terms[kind].append(f"{{ strength = {_length(weight / at**2)}, {hertz} }}")
    parts = [f"{kind} = [{', '.join(listed)}]" for kind, listed in terms.items() if listed]
    if not parts:
        return _length(model.constant)
    if abs(model.constant) > 1e-6 * np.abs(values).min():
        parts.insert(0, f"constant = {_length(model.constant)}")
    return f"{{ {', '.join(parts)} }}"
