"""The susceptibilities that a cell's symmetry allows, derived from the operations themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Complex, Real
from ..waves.media import cos_sin
from .components import COMPONENTS, partner


def _turn_about_z(degrees: float) -> Real:
    cos, sin = cos_sin(degrees)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], float)


def _mirror(*normal: float) -> Real:
    return np.asarray(np.eye(3) - 2 * np.outer(normal, normal) / np.dot(normal, normal))


# mirror_x negates x. mirror_xy swaps x and y, so its plane contains the line x = y. That of mirror_x-y contains x = −y.
OPERATIONS: dict[str, Real] = {
    "mirror_x": _mirror(1, 0, 0),
    "mirror_y": _mirror(0, 1, 0),
    "mirror_z": _mirror(0, 0, 1),
    "mirror_xy": _mirror(1, -1, 0),
    "mirror_x-y": _mirror(1, 1, 0),
    "c2_x": -_mirror(1, 0, 0),
    "c2_y": -_mirror(0, 1, 0),
    "c2_z": _turn_about_z(180),
    "c2_xy": -_mirror(1, 1, 0),
    "c2_x-y": -_mirror(1, -1, 0),
    "c3_z": _turn_about_z(120),
    "c4_z": _turn_about_z(90),
    "c6_z": _turn_about_z(60),
    "s4_z": _mirror(0, 0, 1) @ _turn_about_z(90),
    "inversion": -np.eye(3),
}

# The main axis is z. A group with only some of the mirrors or half-turns in the plane has mirror_x or c2_x.
POINT_GROUPS: dict[str, tuple[str, ...]] = {
    "C1": (),
    "Ci": ("inversion",),
    "C2": ("c2_z",),
    "C3": ("c3_z",),
    "C4": ("c4_z",),
    "C6": ("c6_z",),
    "S4": ("s4_z",),
    "S6": ("c3_z", "inversion"),
    "C2v": ("mirror_x", "mirror_y"),
    "C3v": ("mirror_x", "c3_z"),
    "C4v": ("mirror_x", "c4_z"),
    "C6v": ("mirror_x", "c6_z"),
    "C2h": ("mirror_z", "c2_z"),
    "C3h": ("mirror_z", "c3_z"),
    "C4h": ("mirror_z", "c4_z"),
    "C6h": ("mirror_z", "c6_z"),
    "D2": ("c2_x", "c2_z"),
    "D3": ("c2_x", "c3_z"),
    "D4": ("c2_x", "c4_z"),
    "D6": ("c2_x", "c6_z"),
    "D2d": ("c2_x", "s4_z"),
    "D3d": ("mirror_x", "c3_z", "inversion"),
    "D2h": ("mirror_x", "mirror_y", "mirror_z"),
    "D3h": ("mirror_x", "mirror_z", "c3_z"),
    "D4h": ("mirror_x", "mirror_z", "c4_z"),
    "D6h": ("mirror_x", "mirror_z", "c6_z"),
}
SYMMETRY_NAMES = (*OPERATIONS, *POINT_GROUPS)


def operations_of(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names with each point group replaced by the operations that generate it."""
    return tuple(operation for name in names for operation in POINT_GROUPS.get(name, (name,)))


@cache
def symmetry_group(symmetry: tuple[str, ...]) -> Real:
    """All products of the named operations, (n, 3, 3). The identity comes first."""
    group = [np.eye(3)]
    for member in group:  # the list grows until it is closed under multiplication
        for name in symmetry:
            product = OPERATIONS[name] @ member
            if not np.isclose(group, product).all(axis=(1, 2)).any():
                group.append(product)
    return np.array(group)


@dataclass(frozen=True)
class Unknowns:
    """The free components of χ. With one value for each of `names`, χ = fixed + Σ value·basis."""

    names: tuple[str, ...]
    basis: Real  # (unknowns, 6, 6)
    fixed: Complex  # (6, 6), in metres


def free_directions(constraints: Real) -> tuple[list[int], Real]:
    """Return the pivot columns and the rows of a basis of the null space of C = `constraints`.

    The null space consists of the eigenvectors of Cᵀ·C with eigenvalue 0. Gauss–Jordan elimination then brings them to
    reduced row echelon form.
    """
    weights, vectors = np.linalg.eigh(constraints.T @ constraints)
    rows = vectors[:, weights < 1e-9].T
    starts: list[int] = []
    for column in range(rows.shape[1]):
        done = len(starts)
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-7:
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            starts.append(column)
    return starts, np.round(rows, 12) + 0.0


def _constraints(symmetry: Iterable[str], reciprocal: bool) -> Real:
    """Return C such that C·χ = 0 for an allowed χ, flattened to 36 entries.

    An operation Q requires χ = G·χ·Gᵀ with G = diag(Q, det(Q)·Q), because E and P are vectors, while H and M are
    pseudovectors.
    """
    rows = [np.zeros((1, 36))]
    for name in symmetry:
        if name not in OPERATIONS:
            raise ValueError(f"unknown symmetry {name!r}; use {', '.join(SYMMETRY_NAMES)}")
        both = np.kron(np.diag([1, np.round(np.linalg.det(OPERATIONS[name]))]), OPERATIONS[name])
        rows.append(np.kron(both, both) - np.eye(36))
    if reciprocal:
        partners = [sign * np.eye(36)[COMPONENTS.index(other)] for other, sign in map(partner, COMPONENTS)]
        rows.append(np.array(partners) - np.eye(36))
    return np.concatenate(rows)


def allowed(
    symmetry: Iterable[str] = (),
    components: Iterable[str] | None = None,
    reciprocal: bool = True,
    fixed: Mapping[str, complex] | None = None,
) -> Unknowns:
    """Return the components of χ that the symmetry and reciprocity leave free.

    If `components` is given, all others are zero. `fixed` holds some at a value in metres. Both also apply to the
    components that symmetry or reciprocity ties to those named.

    Raises ValueError for a component that the symmetry forbids, and for fixed values that contradict a tie.
    """
    symmetry, fixed = operations_of(symmetry), dict(fixed or {})
    starts, rows = free_directions(_constraints(symmetry, reciprocal))

    def row_of(name: str) -> int:
        # These operations only ever make two components equal or opposite, so a component is in at most one row.
        if name not in COMPONENTS:
            raise ValueError(f"unknown component {name!r}")
        holding = np.flatnonzero(rows[:, COMPONENTS.index(name)])
        if not holding.size:
            alone = [
                s
                for s in symmetry
                if not free_directions(_constraints([s], reciprocal))[1][:, COMPONENTS.index(name)].any()
            ]
            raise ValueError(f"{' with '.join(alone[:1] or symmetry)} forbids {name}; remove one or the other")
        return int(holding[0])

    held: dict[int, tuple[str, complex]] = {}
    for name, value in fixed.items():
        if value == 0 and name in COMPONENTS and not rows[:, COMPONENTS.index(name)].any():
            continue
        row = row_of(name)
        amount = value / rows[row, COMPONENTS.index(name)]
        first, before = held.setdefault(row, (name, amount))
        if abs(before - amount) > 1e-12 * abs(amount):
            raise ValueError(f"{name} is tied to {first}, and their values break the tie; give only one of them")
    kept = range(len(rows)) if components is None else sorted({row_of(name) for name in components})
    free = [row for row in kept if row not in held]
    offset = sum((amount * rows[row] for row, (_, amount) in held.items()), np.zeros(36, complex))
    return Unknowns(tuple(COMPONENTS[starts[row]] for row in free), rows[free].reshape(-1, 6, 6), offset.reshape(6, 6))
