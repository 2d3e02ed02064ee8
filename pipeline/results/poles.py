"""`poles`: describes a fit's χ(f) by resonances, as a [sheet.chi] table that a job can use."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np

from ...solver.arrays import Complex, Real
from ...solver.fitting.resonances import Resonances, fit_resonances
from ...solver.sheets.components import COMPONENTS, partner
from ...solver.waves import laws
from ...solver.waves.media import wavenumber
from ..core.errors import InputError
from ..core.units import format_value, parse_complex
from ..jobs.structure.laws import Surroundings
from .selection import At, select
from .store import ResultsLike, Store, tell

_POOR = 0.05  # a relative misfit that is worth a warning, unless the noise explains it
_DRUDE = 0.02  # a resonance below this fraction of the band's start may be written as a Drude term
_ZERO, _ZERO_WITHOUT_ERRORS = 1e-10, 1e-7  # a largest |k0·χ| below which a component is zero


def poles(store: ResultsLike, at: At | None = None, *, terms: int = 3) -> str:
    """Fits a constant and a few Lorentz or Drude terms to each component of a fit's dipolar χ.

    Args:
        store: A fit, its store's path or URL, its Dataset from `open_store`, or the result of its `run`.
        at: Picks one cell of a library, or a part of the band, as for `query`.
        terms: The largest number of resonances for one component.

    Returns:
        A [sheet.chi] table in TOML, to paste into a sweep job. A comment on each line gives the relative RMS misfit of
        the printed numbers. Comments also name each fitted component that is left out, and say why.

    Example:
        >>> from metasweep.pipeline import export, poles, run
        >>> law = {"lorentz": {"strength": "2 mm", "resonance": "10 GHz", "width": "1 GHz"}}
        >>> job = {"sweep": {"frequency": {"start": 8e9, "stop": 12e9, "num": 21}}, "sheet": {"chi": {"ee_xx": law}}}
        >>> _ = export(run(job | {"output": {"store": "sweep.zarr"}}), "samples.csv")
        >>> job = {"extract": {"components": ["ee_xx"]}, "data": [{"path": "samples.csv"}]}
        >>> print(poles(run(job | {"output": {"store": "fit.zarr"}})).splitlines()[-1].partition("  #")[0])
        ee_xx = { lorentz = [{ strength = "2 mm", resonance = "10 GHz", width = "1 GHz" }] }
    """
    opened = Store(store)
    if "chi" not in opened.reader:
        raise InputError(f"{opened.location}: holds a {opened.catalog.noun}; give the store of an [extract] job")
    if terms < 0:
        raise InputError(f"--terms is {terms}; give 0 or more")
    selection = select(opened, at)
    if several := [axis for axis in opened.axes if axis != "frequency" and selection.length(axis) > 1]:
        raise InputError(f"{opened.location}: holds a library of cells; pick one with --at {several[0]}=…")
    block, frequency, reciprocal = selection.block(), selection.values("frequency"), opened.attributes["reciprocal"]
    chi, std, good = block["chi"].reshape(-1, 36), block["chi_std"].reshape(-1, 36), block["converged"].ravel()
    if not good.any():
        raise InputError(f"{opened.location}: the fit converged at no frequency here; see `metasweep info`")
    cautions = list(opened.catalog.cautions(selection, [opened.quantity("chi")]))
    for caution in cautions:
        tell(caution)

    band = f"{format_value(frequency[good].min(), 'Hz')} to {format_value(frequency[good].max(), 'Hz')}"
    lines = [f"# The dipolar χ, fitted from {band}. Each comment is the relative RMS misfit."]
    lines += [f"# {line}" for caution in cautions for line in textwrap.wrap(f"Warning: {caution}.", 110)]
    if opened.media != Surroundings():
        lines.append("# This is the sheet alone. To get the fit's T and R, add the media and layers of the fit's job.")
    lines += ["[sheet.chi]"] if reciprocal else ["[sheet]", "reciprocal = false", "", "[sheet.chi]"]
    for i, name in enumerate(COMPONENTS):
        if reciprocal and COMPONENTS.index(partner(name)[0]) < i:
            continue
        rows = good & np.isfinite(chi[:, i])
        if not rows.any():
            lines.append(f"# {name} is left out: the data don't determine it")
        elif chi[rows, i].any() or name in opened.attributes["unknowns"]:
            lines.append(_component_line(name, frequency[rows], chi[rows, i], std[rows, i], terms))
    return "\n".join(lines)


def _component_line(name: str, frequency: Real, values: Complex, std: Real, terms: int) -> str:
    k0, has_errors = wavenumber(frequency), bool((std > 0).all() and np.isfinite(std).all())
    zero = f"# {name} is left out: it is zero within its uncertainty"
    if np.abs(k0 * values).max() < (_ZERO if has_errors else _ZERO_WITHOUT_ERRORS):
        return zero
    # With no errors to go by, χ is weighted by its effect on T, which is small near a pole.
    weights = 1 / np.maximum(std, np.median(std) / 10) if has_errors else k0 / (4 + np.abs(k0 * values) ** 2)
    model = fit_resonances(frequency, values, weights, terms, explained=0.5 if has_errors else 0.0)
    total, count = float(np.linalg.norm(weights * values) ** 2), len(values)
    left = total * model.error**2
    if has_errors and not _is_significant(total, left, count, model.parameters):
        return zero

    printed, error = _shortest(model, frequency, values, weights)
    if error > _POOR and has_errors and left < _noise_limit(count):
        return f"{name} = {printed.toml}  # {error:.1e}, which is within the uncertainty of χ"
    if error > _POOR:
        tell(f"{name} is matched to only {error:.0%}; allow more --terms, or narrow the band with --at")
    return f"{name} = {printed.toml}  # {error:.1e}"


def _noise_limit(count: int) -> float:
    """An upper limit on Σ|noise/σ|² over `count` complex values. It allows for a σ that is itself an estimate."""
    return 2 * count + 4 * math.sqrt(count)


def _is_significant(total: float, left: float, count: int, parameters: int) -> bool:
    """Whether the band as a whole shows that a component is not zero, by a likelihood-ratio test.

    `total` is Σ|χ/σ|², and `left` is the same sum for the model's misfit. For pure noise, twice their difference is
    chi-squared with as many degrees of freedom as the model has parameters. The limit is about 3.5 standard deviations
    for one parameter, and grows with each further one, since the fit has searched the band for it.
    """
    limit = 12 + (parameters - 1) * (2 + math.log(2 * count))
    return total > _noise_limit(count) + 6 or 2 * (total - left) > limit * max(1, left / count)


@dataclass(frozen=True)
class _Printed:
    """A component as TOML, and the values that a job computes from that text."""

    toml: str
    values: Complex


def _shortest(model: Resonances, frequency: Real, values: Complex, weights: Real) -> tuple[_Printed, float]:
    """The simplest text that is about as accurate as the model, and its relative RMS misfit."""
    for digits in range(6, 18):
        for simplified in ((True, True), (True, False), (False, True), (False, False)):
            printed = _printed(model, frequency, values, digits, *simplified)
            error = float(np.linalg.norm(weights * (printed.values - values)) / np.linalg.norm(weights * values))
            if error <= 1.1 * model.error + 1e-7:
                return printed, error
    return printed, error


def _printed(model: Resonances, frequency: Real, values: Complex, digits: int, drude: bool, drop: bool) -> _Printed:
    """With `drude`, a resonance far below the band is taken to be at zero. With `drop`, a tiny constant is left out."""
    terms: dict[str, list[str]] = {"lorentz": [], "drude": []}
    total = np.zeros(len(frequency), complex)
    for weight, resonance, width in zip(model.weights, model.resonances, model.widths, strict=True):
        is_drude = resonance < (_DRUDE if drude else 1e-9) * frequency.min()
        law, key, at = ("drude", "plasma", frequency.max()) if is_drude else ("lorentz", "resonance", resonance)
        texts = _length(weight / at**2, digits), _hertz(at, digits), _hertz(width, digits)
        terms[law].append(f'{{ strength = "{texts[0]}", {key} = "{texts[1]}", width = "{texts[2]}" }}')
        total += getattr(laws, law)(frequency, *map(parse_complex, texts, ("length", "frequency", "frequency")))
    parts = [f"{law} = [{', '.join(listed)}]" for law, listed in terms.items() if listed]
    constant = _length(model.constant, digits)
    if not parts:
        return _Printed(f'"{constant}"', total + parse_complex(constant, "length"))
    if not drop or abs(model.constant) > 1e-6 * np.abs(values).min():
        parts.insert(0, f'constant = "{constant}"')
        total += parse_complex(constant, "length")
    return _Printed(f"{{ {', '.join(parts)} }}", total)


def _hertz(frequency: float, digits: int) -> str:
    return format_value(float(f"{frequency:.{digits}g}"), "Hz", digits)  # rounded first, so 1 GHz is never 1000 MHz


def _length(metres: complex, digits: int) -> str:
    size, unit = next((pair for pair in ((1e-3, "mm"), (1e-6, "um")) if abs(metres) >= pair[0] / 10), (1e-9, "nm"))
    return f"{format_value(metres / size, '', digits)} {unit}"
