"""The point groups of a periodic cell: their Schoenflies names, and a list of all of them."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Real
from .symmetry import OPERATIONS, POINT_GROUPS, symmetry_group


class Group(NamedTuple):
    """A point group. `members` are indices into `all_operations()`, and `generators` are keys of `OPERATIONS`."""

    members: frozenset[int]
    generators: tuple[str, ...]

    @property
    def name(self) -> str:
        """Its Schoenflies name if it lies as `POINT_GROUPS` has it, or else an empty text."""
        return next((name for name, named in POINT_GROUPS.items() if named == self.generators), "")


@cache
def all_operations() -> Real:
    """The 32 operations that a square or a hexagonal lattice allows, (32, 3, 3). The identity comes first."""
    square, hexagonal = symmetry_group(POINT_GROUPS["D4h"]), symmetry_group(POINT_GROUPS["D6h"])
    return np.concatenate([square, hexagonal[_places(hexagonal, square) < 0]])


def _places(operations: Real, among: Real) -> Indices:
    """The index of each operation among the others, or −1."""
    same = (np.abs(operations[..., None, :, :] - among) < 1e-9).all(axis=(-2, -1))
    return np.where(same.any(axis=-1), same.argmax(axis=-1), -1)


@cache
def _products() -> list[list[int]]:
    """For each named operation, its product with each of `all_operations()`, as an index."""
    products: list[list[int]] = _places(
        np.array(list(OPERATIONS.values()))[:, None] @ all_operations(), all_operations()
    ).tolist()
    return products


def generated(names: Iterable[str]) -> frozenset[int] | None:
    """All products of the named operations, or None if no lattice allows them together."""
    rows, members = [_products()[list(OPERATIONS).index(name)] for name in names], [0]
    for member in members:  # the list grows until it is closed under multiplication
        for row in rows:
            if row[member] < 0:
                return None
            if row[member] not in members:
                members.append(row[member])
    return frozenset(members)


@cache
def point_groups() -> list[Group]:
    """Every group that the named operations generate, smallest first."""
    groups = [Group(generated(named) or frozenset(), named) for named in POINT_GROUPS.values()]
    for group in groups:  # the list grows until no operation gives a new group
        for name in OPERATIONS:
            members = generated((*group.generators, name))
            if members and all(members != known.members for known in groups):
                groups.append(Group(members, (*group.generators, name)))
    return sorted(groups, key=lambda group: len(group.members))
