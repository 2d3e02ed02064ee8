"""A quantity, and the forms that a complex one can be asked in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .block import Block


@dataclass(frozen=True)
class Quantity:
    """`compute` gives values over the store's axes and then `axes`. It is pickled, so it is never a lambda."""

    name: str
    label: str  # for people, with no unit
    compute: Callable[[Block], NDArray[Any]]
    dtype: str = "float64"
    unit: str = ""
    scale: str = "sequential"  # of colour; or "diverging" or "cyclic"
    usual: tuple[float, float] | None = None  # the range that a passive sheet keeps to, or that is of interest
    axes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    is_power: bool = False

    @property
    def is_complex(self) -> bool:
        return self.dtype.startswith("complex")


def decibels(values: NDArray[Any], per_decade: int = 20) -> NDArray[Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(per_decade * np.log10(values))


FORMS: dict[str, Callable[[NDArray[Any]], NDArray[Any]]] = {
    "abs": np.abs,
    "db": lambda values: decibels(np.abs(values)),
    "phase": lambda values: np.angle(values + 0, deg=True),  # adding 0 clears the sign of a zero, and so of 180°
    "re": np.real,
    "im": np.imag,
}


def _formed(form: str, compute: Callable[[Block], NDArray[Any]], block: Block) -> NDArray[Any]:
    return FORMS[form](compute(block))


def in_form(quantity: Quantity, form: str) -> Quantity:
    """One of `FORMS` of a complex quantity."""
    label, unit, bounded = quantity.label, quantity.unit, quantity.usual is not None
    looks: dict[str, dict[str, Any]] = {
        "abs": {"label": f"|{label}|"},
        "db": {"label": f"|{label}|", "unit": f"dB re 1 {unit}" if unit else "dB", "usual": bounded and (-60, 0)},
        "phase": {"label": f"phase of {label}", "unit": "deg", "scale": "cyclic", "usual": (-180, 180)},
        "re": {"label": f"Re {label}", "scale": "diverging", "usual": bounded and (-1, 1)},
        "im": {"label": f"Im {label}", "scale": "diverging", "usual": bounded and (-1, 1)},
    }
    look: dict[str, Any] = looks[form] | {"usual": looks[form].get("usual", quantity.usual) or None}
    compute = partial(_formed, form, quantity.compute)
    return replace(quantity, name=f"{quantity.name}_{form}", compute=compute, dtype="float64", **look)


def with_forms(quantity: Quantity) -> list[Quantity]:
    return [quantity, *(in_form(quantity, form) for form in FORMS)]


def _in_decibels(per_decade: int, compute: Callable[[Block], NDArray[Any]], block: Block) -> NDArray[Any]:
    return decibels(compute(block), per_decade)


def with_decibels(quantity: Quantity, per_decade: int, usual: tuple[float, float]) -> list[Quantity]:
    """A real quantity and its _db form."""
    compute = partial(_in_decibels, per_decade, quantity.compute)
    return [quantity, replace(quantity, name=f"{quantity.name}_db", compute=compute, unit="dB", usual=usual)]
