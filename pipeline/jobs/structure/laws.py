"""A value that may depend on frequency and on swept parameters, as plain data that a store can keep."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from ....solver import Medium
from ....solver.arrays import Complex
from ....solver.forward.stack import Slab
from ....solver.sheets import impedance
from ....solver.waves import laws
from ....solver.waves.incidence import Incidence
from ....solver.waves.media import wavenumber

# Arrays of coordinates by axis name, shaped so that they broadcast. "frequency" is always there.
Point = Mapping[str, NDArray[Any]]

LOSS_TANGENT = "dielectric_loss"
# The formula of metasweep 0.1.0, which is gain where Re ε < 0. It serves every ε that can't be negative, so that such
# a store keeps format 1. It also reads and repairs the stores that were computed with it.
RELEASED_LOSS_TANGENT = "loss_tangent"
# The kinds of law that metasweep 0.1.0 reads. A store that holds another one needs format 2.
_FORMAT_1 = {"constant", "axis", "table", "sum", "lorentz", "drude", "debye", "index", RELEASED_LOSS_TANGENT}

_FORMULAS: dict[str, Any] = {
    "sum": lambda f, *terms: sum(terms),
    "lorentz": laws.lorentz,
    "drude": laws.drude,
    "debye": laws.debye,
    "index": lambda f, n, k: (n - 1j * k) ** 2,
    # ε·(1 − j·tanδ) where Re ε > 0. Taking |Re ε| keeps the added term a loss where Re ε < 0, as in a metal.
    LOSS_TANGENT: lambda f, eps, tangent: eps - 1j * tangent * np.where(eps.real < 0, -eps.conj(), eps),
    RELEASED_LOSS_TANGENT: lambda f, eps, tangent: eps * (1 - 1j * tangent),
    "conductive": lambda f, eps, conductivity: eps + laws.conduction(f, conductivity),
    "sellmeier": laws.sellmeier,
    "cauchy": laws.cauchy,
    "times_j_omega": lambda f, value: 2j * np.pi * f * value,
    "inverse": lambda f, value: impedance.inverse(value),
    "sheet_admittance": impedance.susceptibility,
}


def grid_point(coordinates: Mapping[str, NDArray[Any]]) -> Point:
    """Reshapes the values of each axis, given in the grid's order, so that they broadcast to the grid."""
    last = len(coordinates) - 1
    return {name: values.reshape(-1, *[1] * (last - i)) for i, (name, values) in enumerate(coordinates.items())}


class Law(BaseModel):
    """A "constant", an "axis", a "table" over frequency, or one of `_FORMULAS` applied to `parts`.

    A "catalogue" is the formula numbered `value` of refractiveindex.info. Its coefficients are `values`, and it holds
    between the two `frequencies`.
    """

    model_config = ConfigDict(frozen=True)

    kind: str = "constant"
    value: complex = 0j
    axis: str = ""
    parts: tuple["Law", ...] = ()
    frequencies: tuple[float, ...] = ()
    values: tuple[complex, ...] = ()

    def at(self, point: Point) -> Complex:
        if self.kind == "constant":
            return np.asarray(self.value, complex)
        if self.kind == "axis":
            return np.asarray(point[self.axis], complex)
        if self.kind == "table":
            return np.asarray(np.interp(point["frequency"], self.frequencies, self.values), complex)
        if self.kind == "catalogue":
            index = laws.catalogue_index(point["frequency"], int(self.value.real), np.array(self.values).real)
            return np.asarray(index, complex)
        parts = [part.at(point) for part in self.parts]
        return np.asarray(_FORMULAS[self.kind](point["frequency"], *parts), complex)

    def walk(self) -> Iterator["Law"]:
        """This law, and its parts at every depth."""
        yield self
        for part in self.parts:
            yield from part.walk()


class Material(BaseModel):
    model_config = ConfigDict(frozen=True)

    eps: Law = Law(value=1)
    mu: Law = Law(value=1)

    def at(self, point: Point) -> Medium:
        return Medium(self.eps.at(point), self.mu.at(point))


class Spacer(BaseModel):
    model_config = ConfigDict(frozen=True)

    material: Material
    thickness: Law
    eps_z: Law | None = None  # only in a sweep's own layers, which no store holds

    def slab(self, point: Point) -> Slab:
        eps_z = None if self.eps_z is None else self.eps_z.at(point)
        return Slab(self.material.at(point), self.thickness.at(point).real, eps_z)


class Surroundings(BaseModel):
    """The half-spaces. In a fit, also the known layers on each side of the sheet, listed front to back."""

    model_config = ConfigDict(frozen=True)

    front: Material = Material()
    back: Material = Material()
    grounded: bool = False  # a perfect conductor replaces `back`
    before: tuple[Spacer, ...] = ()
    after: tuple[Spacer, ...] = ()

    @property
    def format_version(self) -> int:
        """The oldest format of store that can hold these materials."""
        materials = (self.front, self.back, *(spacer.material for spacer in (*self.before, *self.after)))
        kinds = {part.kind for material in materials for law in (material.eps, material.mu) for part in law.walk()}
        return 1 if kinds <= _FORMAT_1 else 2

    def light(self, point: Point) -> Incidence:
        """The illumination over a part of a sweep's grid that has one direction. Its last axis is theta or kt."""
        angle, media = list(point)[-1], (self.front.at(point), self.back.at(point))
        k0, direction = wavenumber(point["frequency"]), point["direction"].item()
        return Incidence(k0, point[angle], point["phi"], *media, direction, is_kt=angle == "kt")
