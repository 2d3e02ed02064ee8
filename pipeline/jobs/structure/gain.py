"""Finds gain, a positive Im ε or Im μ, in a material at the frequencies and parameters of a job."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Complex
from ...core.axes import Axis
from ...core.units import format_value
from .laws import RELEASED_LOSS_TANGENT, Law, grid_point

_MOST_POINTS = 1 << 16  # at which one law is evaluated
_ROUNDING = 1e-14  # the solver takes a smaller share of ε or μ as zero


def gain_warning(symbol: str, law: Law, frequency: Axis, axes: Sequence[Axis]) -> str | None:
    """Says where the law's imaginary part is largest, if it is positive. `symbol` is "ε" or "μ"."""
    if law.kind == "constant" and law.value.imag <= 0:
        return None
    if _is_passive(law, {axis.name: axis for axis in axes}):
        return None
    values, used, coordinates = _evaluate(law, frequency, axes)
    gain = np.where(values.imag > _ROUNDING * np.abs(values), values.imag, 0)
    if not gain.any():
        return None

    worst = np.unravel_index(gain.argmax(), gain.shape)
    places = [
        f"{axis.name} {format_value(coordinates[axis.name][index], axis.unit)}"
        for axis, index, length in zip([frequency, *used[::-1]], worst[::-1], gain.shape[::-1], strict=False)
        if length > 1
    ]
    found = f"{symbol} is {format_value(values[worst])}{' at ' + ', '.join(places) if places else ''}"
    if law.kind == RELEASED_LOSS_TANGENT and values[worst].real < 0:
        return f"{found}, because an earlier release turned loss_tangent into gain; run that job with --overwrite."
    has_terms = any(part.kind in ("lorentz", "drude", "debye") for part in law.walk())
    fix = "make each strength real and positive, and no imaginary part positive" if has_terms else "flip that sign"
    return (
        f"{found}, and a positive imaginary part is gain under the time convention used here, exp(+jωt). "
        f"If it should be loss, {fix}."
    )


def is_ever_negative(law: Law, frequency: Axis, axes: Sequence[Axis]) -> bool:
    """Whether the law's real part is negative anywhere in the job."""
    values = law.value if law.kind == "constant" else _evaluate(law, frequency, axes)[0]
    return bool(np.any(values.real < 0))


def is_never_negative(law: Law, axes: dict[str, Axis]) -> bool:
    """Whether the law's form alone rules out a negative real part, at any frequency."""
    if not law.parts:
        return all(value.real >= 0 for value in _leaf_values(law, axes))
    if law.kind == "debye":
        return _is_passive(law, axes)
    return law.kind == "sum" and all(is_never_negative(part, axes) for part in law.parts)


def _evaluate(law: Law, frequency: Axis, axes: Sequence[Axis]) -> tuple[Complex, list[Axis], dict[str, NDArray[Any]]]:
    """The law over its own parameter axes and then frequency, those axes, and the coordinates that were used."""
    names = {part.axis for part in law.walk()}
    used = [axis for axis in axes if axis.name in names]
    count = max(2, int(_MOST_POINTS ** (1 / (1 + sum(axis.length > 1 for axis in used)))))
    coordinates = {axis.name: _sample(axis, count) for axis in used}
    coordinates["frequency"] = _frequencies(law, frequency, coordinates, count)
    with np.errstate(all="ignore"):
        return law.at(grid_point(coordinates)), used, coordinates


def _leaf_values(leaf: Law, axes: dict[str, Axis]) -> tuple[complex, ...]:
    """The values of a constant, a table or an axis. A range lies between its two ends, which stand for it."""
    return axes[leaf.axis].values if leaf.kind == "axis" else leaf.values or (leaf.value,)


def _is_passive(law: Law, axes: dict[str, Axis]) -> bool:
    """Whether the law's form alone rules out gain."""
    if not law.parts:
        return all(value.imag <= 0 for value in _leaf_values(law, axes))
    if law.kind in ("lorentz", "drude", "debye"):
        return all(not strength.imag and strength.real >= 0 for strength in _leaf_values(law.parts[0], axes))
    if law.kind == "index":  # a negative n or k is refused
        return True
    if law.kind == RELEASED_LOSS_TANGENT and not is_never_negative(law.parts[0], axes):
        return False
    return all(_is_passive(part, axes) for part in law.parts)


def _sample(axis: Axis, count: int) -> NDArray[Any]:
    """All the values of a short axis. Of a long one, about `count` that include its extremes."""
    if axis.length <= count:
        return axis.take(slice(None))
    given = np.array(axis.values)
    extremes = {int(pick(part)) for part in (given.real, given.imag) for pick in (np.argmin, np.argmax)}
    ends = [axis.at(i if len(given) == axis.length else i * (axis.length - 1)) for i in extremes]
    return np.unique(np.append(axis.take(slice(None, None, -(-axis.length // count))), ends))


def _frequencies(law: Law, axis: Axis, coordinates: dict[str, NDArray[Any]], count: int) -> NDArray[Any]:
    """A sample of the axis. If it leaves values out, the resonances and the rows of tables are added."""
    sample = _sample(axis, count)
    if len(sample) == axis.length:
        return sample
    sharp: list[float] = []
    for part in law.walk():
        sharp += part.frequencies
        if part.kind == "lorentz":
            resonance = part.parts[1]
            sharp += coordinates[resonance.axis].tolist() if resonance.kind == "axis" else [resonance.value.real]
    low, high = axis.bounds()
    return np.append(sample, [frequency for frequency in sharp if low <= frequency <= high])
