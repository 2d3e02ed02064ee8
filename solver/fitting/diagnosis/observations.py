"""A small part of the samples, as dense arrays, and what a remedy makes of them.

The arrays have the axes (rows, columns, …). A row is one frequency of one cell. A column is one incident wave: a
direction, θ, φ and polarization. Each has four outgoing waves: two in front of the sheet, then two behind it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Complex, Flags, Indices, Real
from ...forward.stack import Slab, sides
from ...samples import Samples
from ...waves.incidence import Incidence
from ...waves.media import Medium, cos_sin, normal_wavenumber, refractive_index
from ...waves.polarization import jones_vectors
from ..design import Setting
from .records import CROSS_TERMS, SHIFTS, Flip, Reading, Remedy
from .selection import ranks


@dataclass(frozen=True)
class Observations:
    """Samples at the reference planes of their files, with the job's time convention and signs applied."""

    k0: Real  # (rows, 1), in rad/m
    materials: Complex  # (rows, 1, 2 + layers, 3): ε, μ and thickness of the front, the back and each known layer
    value: Complex  # (rows, columns, 4); zero where there is no sample
    present: Flags  # (rows, columns, 4)
    table: Indices  # (rows, columns, 4)
    planes: Real  # (rows, columns, 4, 2), in metres
    kt: Real  # (rows, columns)
    theta_in: Indices  # (rows, columns): 0 for the front medium, 1 for the back one, 2 for a waveguide
    phi: Real  # (rows, columns), in degrees
    side: Indices  # (rows, columns): where the light comes from, 0 for the front
    pol_in: Indices  # (rows, columns)
    circular_out: Flags  # (rows, columns)
    layers_before: int
    grounded: bool
    flipped: frozenset[Flip]  # by the job

    def take(self, rows: Any, columns: Any = slice(None)) -> "Observations":
        picked = {f.name: getattr(self, f.name)[rows] for f in fields(self)[:-3]}
        return replace(
            self, **{name: a if name in ("k0", "materials") else a[:, columns] for name, a in picked.items()}
        )

    def spread(self, count: int) -> "Observations":
        """At most `count` illuminations, chosen far apart by farthest-point sampling of the wavevectors."""
        seen = np.flatnonzero(self.present.any(axis=(0, 2)))
        row = self.present.any(axis=2).argmax(axis=0)[seen]
        kt, phi, side = (a[row, seen] for a in (self.kt, self.phi, self.side))
        points = np.stack([*((kt + 0.1) * part for part in cos_sin(phi)), 0.7 * kt, 0.6 * side], axis=1)
        return self.take(slice(None), seen[farthest(points, count)])

    @cached_property
    def surroundings(self) -> tuple[Any, ...]:
        return _surroundings(self, [Remedy()])

    @cached_property
    def crossings(self) -> Real:
        """How often each sample's light crosses the gap in front and the gap behind, (rows, columns, 4, 2)."""
        return np.asarray(np.eye(2)[self.side][..., None, :] + np.eye(2)[[0, 0, 1, 1]])

    @cached_property
    def vectors(self) -> tuple[Complex, Complex]:
        """Over (front TM, front TE, back TM, back TE): the incident wave, (…, 4), and the detectors, (…, 4, 4)."""
        jones = np.stack([jones_vectors(1).T, jones_vectors(-1).T])
        incident = np.eye(2)[self.side][..., None] * jones[self.side, self.pol_in][..., None, :]
        circular = np.zeros((4, 4), complex)
        circular[:2, :2], circular[2:, 2:] = jones[1, 2:].conj(), jones[0, 2:].conj()
        return incident.reshape(*self.side.shape, 4), np.where(self.circular_out[..., None, None], circular, np.eye(4))

    @cached_property
    def transmitted(self) -> Flags:
        """Which outgoing waves are T, (rows, columns, 4)."""
        return np.asarray(np.arange(4) // 2 != self.side[..., None])

    @property
    def has_layers(self) -> bool:
        return bool(self.materials.shape[2] > 2)

    @cached_property
    def is_linear(self) -> bool:
        return bool((self.pol_in < 2).all() and not self.circular_out.any())

    def signs(self, flips: frozenset[Flip]) -> Real:
        """The factor ±1 of each sample, (rows, columns, 4)."""
        return np.asarray(port_signs(flips)[2 * self.side + self.pol_in % 2])

    @cached_property
    def entries(self) -> Flags:
        """The entries [in, out] of the 4×4 scattering matrix for which some sample is not negligible."""
        found, large = np.zeros((4, 4), bool), np.abs(self.value) > 1e-3
        np.logical_or.at(found, 2 * self.side + self.pol_in % 2, large)
        return found


@cache
def port_signs(flips: frozenset[Flip]) -> Real:
    """The factor ±1 of each entry [in, out] over (front TM, front TE, back TM, back TE)."""
    ports = list(product(("front", "back"), ("TM", "TE")))
    signs = np.ones((4, 4))
    for (i, into), (j, out) in product(enumerate(ports), repeat=2):
        modes = [into, out, *[("reflected", out[1])] * (into[0] == out[0]), *[CROSS_TERMS] * (into[1] != out[1])]
        signs[i, j] = (-1) ** sum(mode in flips for mode in modes)
    return signs


def farthest(points: Real, count: int) -> Flags:
    """The rows of `points` that equal one of `count` points, each as far as possible from those before it."""
    distance = np.linalg.norm(points - points[0], axis=1)
    for _ in range(count - 1):
        distance = np.minimum(distance, np.linalg.norm(points - points[distance.argmax()], axis=1))
    return np.asarray(distance < 1e-9)


def observe(
    samples: Samples, row: Indices, source: Indices, readings: Sequence[Reading], setting: Callable[[float], Setting]
) -> Observations:
    """Packs samples into arrays. `row` numbers each sample's row from 0, and `source` indexes `readings`."""
    settings = [setting(float(f)) for f in samples.frequency[np.unique(row, return_index=True)[1]]]
    k0 = np.array([each.k0 for each in settings])
    materials = np.array(
        [
            [(s.medium.eps, s.medium.mu, s.thickness) for s in (*_half_spaces(each), *each.before, *each.after)]
            for each in settings
        ],
        complex,
    )
    side = samples.direction.astype(int)
    half_spaces = Medium(materials[row, :2, 0], materials[row, :2, 1])
    kt = refractive_index(half_spaces).real[np.arange(len(row)), side] * cos_sin(samples.theta)[1]
    out_side = np.where(samples.coefficient == 1, side, 1 - side)
    planes = np.array([each.planes for each in readings])[source]
    path = normal_wavenumber(half_spaces, kt[:, None]) * planes * (np.eye(2)[side] + np.eye(2)[out_side])
    theta_in = np.array([("front", "back", "", "lit").index(each.theta_in) for each in readings])[source]

    keys = [side, _angle_keys(samples.theta, 2 * row + side), samples.phi, samples.pol_in, samples.pol_out // 2]
    column = np.zeros(len(row), int)
    for key in keys:
        distinct, code = np.unique(key, return_inverse=True)
        column = np.unique(column * len(distinct) + code, return_inverse=True)[1]
    shape = len(settings), int(column.max()) + 1

    def by_column(values: Any) -> Any:
        dense = np.zeros(shape, values.dtype)
        dense[:, column] = values  # rows that lack a column still need valid angles
        dense[row, column] = values
        return dense

    def by_sample(values: Any) -> Any:
        dense = np.zeros((*shape, 4, *values.shape[1:]), values.dtype)
        dense[row, column, 2 * out_side + samples.pol_out % 2] = values
        return dense

    unmoved = samples.value * np.exp(-1j * k0[row] * path.sum(axis=1))
    return Observations(
        k0=k0[:, None],
        materials=materials[:, None],
        value=by_sample(np.where(np.isfinite(unmoved), unmoved, 0)),
        present=by_sample(np.isfinite(unmoved)),
        table=by_sample(np.array([each.table for each in readings])[source]),
        planes=by_sample(planes),
        kt=by_column(kt),
        theta_in=by_column(np.where(theta_in == 3, side, theta_in)),
        phi=by_column(samples.phi),
        side=by_column(side),
        pol_in=by_column(samples.pol_in.astype(int)),
        circular_out=by_column(samples.pol_out >= 2),
        layers_before=len(settings[0].before),
        grounded=settings[0].grounded,
        flipped=frozenset().union(*(each.flips for each in readings)),
    )


def _half_spaces(setting: Setting) -> list[Slab]:
    return [Slab(medium, np.zeros(())) for medium in (setting.front, setting.back)]


def _angle_keys(theta: Real, group: Indices) -> Real:
    """θ itself, or its rank within each group where θ drifts along the band, as in a waveguide."""
    rank = ranks(theta, group)
    return theta if len(np.unique(theta)) <= 2 * (rank.max() + 1) else rank.astype(float)


class Scene(NamedTuple):
    """Observations under several remedies. The arrays broadcast to (remedies, rows, columns, …)."""

    value: Complex  # (…, 4), on the outer faces of the structure
    kt: Real
    kz: Complex  # (…, 2), in front and behind
    through: Complex  # (…, 4): from each half-space to a film of unit impedance beside the sheet, for TM and TE
    outer: Complex  # (…, 4): the reflection of that passage, seen from the half-space
    inner: Complex  # (…, 4): the same, seen from the sheet


def scene(seen: Observations, remedies: Sequence[Remedy]) -> Scene:
    """Applies remedies, which must agree in `grounded` and in whether they add a layer."""
    changes_media = any(each.grounded or each.numbers.keys() - set(SHIFTS) for each in remedies)
    kt, kz, *passage = _surroundings(seen, remedies) if changes_media else seen.surroundings
    changed = {key: converted(seen, *key) for key in {(r.conjugate, r.flips, r.table) for r in remedies}}
    value = np.array([changed[r.conjugate, r.flips, r.table] for r in remedies])
    shifts = np.array([[r.numbers.get(name, 0) for name in SHIFTS] for r in remedies])
    if shifts.any() or seen.planes.any():
        distance = seen.crossings * (seen.planes + scopes(seen, remedies)[..., None] * shifts[:, None, None, None])
        path = kz[..., :1] * distance[..., 0] + kz[..., 1:] * distance[..., 1]
        value = value * np.exp(1j * seen.k0[..., None] * path)
    return Scene(value, kt, kz, *passage)


def _surroundings(seen: Observations, remedies: Sequence[Remedy]) -> tuple[Any, ...]:
    """The fields of `Scene` but the first."""

    def number(name: str, default: Any) -> Any:
        """The remedies' values as (remedies, 1, 1), or the default alone if none of them has one."""
        if not any(name in each.numbers for each in remedies):
            return np.asarray(default)[None]
        values = np.array([each.numbers.get(name, np.nan) for each in remedies])[:, None, None]
        return np.where(np.isnan(values), default, values)

    eps, mu, thickness = seen.materials.transpose(3, 2, 0, 1)
    front, back = (Medium(number(f"{name}_eps", eps[i]), mu[i]) for i, name in enumerate(("front", "back")))
    slabs = [Slab(Medium(e, m), d.real) for e, m, d in zip(eps[2:], mu[2:], thickness[2:], strict=True)]
    if "thickness" in remedies[0].numbers:
        slabs.append(Slab(Medium(number("layer_eps", 1.0)), number("thickness", 0.0)))
    kt = seen.kt[None]
    for i, (name, medium) in enumerate((("front_eps", front), ("back_eps", back))):
        if any(name in each.numbers for each in remedies):  # the file's θ stays, so kt changes with its medium
            ratio = np.sqrt(medium.eps * mu[i]).real / np.sqrt(eps[i] * mu[i]).real
            kt = np.where(seen.theta_in == i, kt * ratio, kt)
    light = Incidence(seen.k0, kt, seen.phi, front, back, is_kt=True)
    split, grounded = seen.layers_before, seen.grounded or remedies[0].grounded
    both = sides(light, slabs[:split], slabs[split:], grounded)
    passage = (np.concatenate(np.broadcast_arrays(*pair), axis=-1) for pair in zip(*both, strict=True))
    return kt, np.stack(np.broadcast_arrays(light.kz(front), light.kz(back)), axis=-1), *passage


def scopes(seen: Observations, remedies: Sequence[Remedy]) -> Flags:
    """The samples that each remedy changes, (remedies, rows, columns, 4)."""
    return np.array([_scope(seen, each.table) for each in remedies])


def _scope(seen: Observations, table: int | None) -> Flags:
    return seen.present if table is None else seen.table == table


def converted(seen: Observations, conjugate: bool, flips: frozenset[Flip], table: int | None) -> Complex:
    """The values at the files' planes, with another time convention or other signs."""
    value = seen.value.conj() if conjugate else seen.value
    return np.where(_scope(seen, table), value * seen.signs(flips) if flips else value, seen.value)
