"""Rows of polynomials in (kx, ky), sorted by the irreducible representations of the cell's point group.

A row has one polynomial for each port (front x, front y, back x, back y). The least-squares problem for the rows
commutes with the group, so in this basis it falls into small independent blocks.
"""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from ...arrays import Indices, Real
from ...sheets.symmetry import symmetry_group

DEGREE = 10  # the largest total degree of a relation, in the frequency and k together
MONOMIAL_DEGREES = np.repeat(np.arange(DEGREE + 1), np.arange(1, DEGREE + 2))
_POWERS_OF_Y = np.concatenate([np.arange(degree + 1) for degree in range(DEGREE + 1)])
_SCALES = np.sqrt([comb(degree, y) for degree, y in zip(MONOMIAL_DEGREES, _POWERS_OF_Y, strict=True)])


def monomials(k: Real) -> Real:
    """Returns √C(d, j)·kx^(d−j)·ky^j for every degree d, (..., monomials), from k with the shape (..., 2).

    With these factors a rotation of k acts on each degree as an orthogonal matrix.
    """
    powers = k[..., None] ** np.arange(DEGREE + 1)
    return np.asarray(_SCALES * powers[..., 0, MONOMIAL_DEGREES - _POWERS_OF_Y] * powers[..., 1, _POWERS_OF_Y])


def port_matrices(operations: Real) -> Real:
    """Returns the matrix G with which each operation acts on the four ports, so that M(q·k) = G·M(k)·Gᵀ."""
    return np.array([np.kron(np.eye(2) if q[2, 2] > 0 else np.eye(2)[::-1], q[:2, :2]) for q in operations])


@dataclass(frozen=True)
class PointGroup:
    """The cell's symmetry. Operations that negate z count only if the surroundings are the same on both sides."""

    symmetry: tuple[str, ...]
    may_negate_z: bool

    @property
    def operations(self) -> Real:
        """The 3×3 matrices, with the identity first."""
        group = symmetry_group(self.symmetry)
        return group if self.may_negate_z else group[group[:, 2, 2] > 0]

    @property
    def swaps_sides(self) -> bool:
        return bool((self.operations[:, 2, 2] < 0).any())

    @property
    def rotation_order(self) -> int:
        """The number of rotations about z, with the identity."""
        operations = self.operations
        return int(((operations[:, 2, 2] > 0) & (np.linalg.det(operations) > 0)).sum())


@dataclass(frozen=True)
class SymmetryBlock:
    """The rows that belong to one irreducible representation.

    Attributes:
        rows: (partners, monomials, 4 ports, count). The partners transform into each other, so they share a solution.
        degrees: The degree in k of each row.
        weight: One over the number of partners that span the same rows.
    """

    rows: Real
    degrees: Indices
    weight: float


@cache
def symmetry_blocks(group: PointGroup) -> list[SymmetryBlock]:
    """Splits the rows by Dixon's method: the eigenspaces of a random symmetric element of the group algebra."""
    operations, rng = group.operations, np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 4 * DEGREE, endpoint=False)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    plain, moved = monomials(circle), monomials(circle @ operations[:, :2, :2].mT)
    degrees = np.repeat(MONOMIAL_DEGREES, 4)
    action = np.zeros((len(operations), len(degrees), len(degrees)))
    mixture, values, vectors = rng.normal(size=len(operations)), np.zeros(len(degrees)), np.zeros(action.shape[1:])
    for degree in range(DEGREE + 1):
        own, part = degree == MONOMIAL_DEGREES, slice(*np.searchsorted(degrees, [degree, degree + 1]))
        substitutions = np.linalg.pinv(plain[:, own]) @ moved[..., own]
        action[:, part, part] = [np.kron(s, g.T) for s, g in zip(substitutions, port_matrices(operations), strict=True)]
        element = np.tensordot(mixture, action[:, part, part], 1)
        values[part], vectors[part, part] = np.linalg.eigh(element + element.T)

    blocks, left = [], np.ones(len(degrees), bool)
    while left.any():
        chosen = np.abs(values - values[left.argmax()]) < 1e-8
        images = action @ vectors[:, chosen]
        strengths, mixtures = np.linalg.eigh(np.tensordot(images, images, ((1, 2), (1, 2))) / chosen.sum())
        kept = strengths > 1e-8
        partners = np.tensordot((mixtures[:, kept] / np.sqrt(strengths[kept])).T, images, 1)
        spanned = ((partners.mT @ vectors) ** 2).sum(axis=(0, 1)) > 1e-8
        weight = spanned.sum() / (len(partners) * chosen.sum())
        blocks.append(SymmetryBlock(partners.reshape(len(partners), -1, 4, chosen.sum()), degrees[chosen], weight))
        left &= ~spanned
    return blocks
