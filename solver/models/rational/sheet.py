"""One cell's rational sheet: its matrix and the bound on its error, at any frequency and wavevector."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Complex, Real
from ...fitting.model_fitter import Arrays, FitSetup
from ...linear_systems import solve_or_nan
from ...samples import Samples
from ...waves.media import C0, cos_sin, refractive_index
from .form import Form
from .ports import sample_ports, surroundings, tangential
from .prediction import MatrixConstraints, predict

# These factors make the bound hold at more than nine points in ten, on the cells of docs/accuracy.md.
_SPREAD_FACTOR = 0.24
_MOVED_FACTOR = 2.5
_RESIDUAL_FACTOR = 1.3
_LARGEST_BOUND = 1.0  # the RMS distance between the eight coefficients of two passive cells is at most this
_PAST_DIFFRACTION = 0.3  # the least bound where a diffraction order propagates
_NEAR_DIFFRACTION = 0.01  # the bound doubles when an order's kt is this close to the light line


@dataclass(frozen=True)
class RationalSheet:
    """`arrays` holds the model's own arrays, as `RationalModel.stored` lists them."""

    arrays: Arrays
    setup: FitSetup

    @cached_property
    def constraints(self) -> MatrixConstraints:
        front, back, clipped = (bool(flag) for flag in self.arrays["rational_flags"][:3])
        return MatrixConstraints(self.setup.reciprocal, clipped, None if front == back else int(back))

    @cached_property
    def form(self) -> Form:
        bands, terms = self.arrays["rational_band"], self.arrays["rational_terms"].astype(np.int64)
        windows, count = np.isfinite(bands[:, 0]), 1 + np.flatnonzero(np.r_[True, terms[1:].any(axis=1)])[-1]
        return Form(self.arrays["rational_form"][: len(bands)][windows, :count], terms[:count], bands[windows])

    def evaluate(self, frequency: Real, kt: Real, phi: Real, compiled: bool = True) -> tuple[Complex, Real]:
        """Returns M, (..., 4, 4), and the model's own part of the bound for light from each side, (..., 2)."""
        shape = np.broadcast_shapes(frequency.shape, kt.shape, phi.shape)
        frequency, kt, phi = (np.reshape(a, (1,) * (len(shape) - a.ndim) + a.shape) for a in (frequency, kt, phi))
        values, lit = self.form.on_grid(frequency, kt, phi), self.constraints.only_side
        order = values.axes + [axis for axis in range(len(shape)) if axis not in values.axes]
        loads = np.zeros((0, 2), complex)
        if lit is not None:
            inner = surroundings(self.setup.setting(frequency), kt).inner[..., 2 - 2 * lit : 4 - 2 * lit]
            loads = np.broadcast_to(inner, (*shape, 2)).transpose(*order, -1).reshape(-1, 2)
        with np.errstate(all="ignore"):
            if compiled:
                from .kernel import predict_compiled  # it imports numba, which is slow

                matrix, spread, moved = predict_compiled(values, loads, self.constraints)
            else:
                load = np.asarray(loads[..., None] * np.eye(2), complex)
                matrix, spread, moved = predict(*values.matrices(), load, self.constraints)
            bound = np.sqrt((_SPREAD_FACTOR * spread) ** 2 + (_MOVED_FACTOR * moved) ** 2)
        if lit is not None:
            bound[:, 1 - lit] = _LARGEST_BOUND
        lengths, back = [shape[axis] for axis in order], np.argsort(order).tolist()
        return matrix.reshape(*lengths, 4, 4).transpose(*back, -2, -1), bound.reshape(*lengths, 2).transpose(*back, -1)

    def whole_bound(self, own: Real, residual: Real, frequency: Real, kt: Real, phi: Real) -> Real:
        """Adds the misfit at the samples and the nearness of diffraction to the model's own part of the bound."""
        bound = np.sqrt(own**2 + (_RESIDUAL_FACTOR * residual) ** 2)
        if self.setup.period is not None:
            margin = self._diffraction_margin(self.setup.period, frequency, kt, phi)
            bound = bound * (1 + _NEAR_DIFFRACTION / np.maximum(margin, _NEAR_DIFFRACTION / 2))
            bound = np.maximum(bound, _PAST_DIFFRACTION * (margin < 0))
        return np.fmin(bound, _LARGEST_BOUND)

    def _diffraction_margin(self, period: tuple[float, float], frequency: Real, kt: Real, phi: Real) -> Real:
        """How far the nearest order of a rectangular lattice lies outside the light line, in units of k0."""
        setting = self.setup.setting(frequency)
        media = (setting.front,) if setting.grounded else (setting.front, setting.back)
        index = np.max(np.broadcast_arrays(*(np.abs(refractive_index(medium).real) for medium in media)), axis=0)
        steps = [C0 / (frequency * length) for length in period]
        along_x, along_y = (
            step * (step - 2 * np.abs(kt * part)) for step, part in zip(steps, cos_sin(phi), strict=True)
        )
        return np.asarray(np.sqrt(np.abs(kt**2 + np.minimum(along_x, along_y))) - index)

    def at_samples(self, samples: Samples) -> tuple[Complex, Real]:
        """Returns the prediction of each sample, and the largest power gain of the sheet at its illumination."""
        lit = self.constraints.only_side
        if lit is not None and (other := samples.direction != lit).any() and not other.all():
            predicted, gain = np.zeros(len(samples), complex), np.zeros(len(samples))
            predicted[~other], gain[~other] = self.at_samples(samples[~other])
            # Samples from the other side are predicted as if that side were the lit one.
            flags = np.concatenate([self.arrays["rational_flags"][1::-1], self.arrays["rational_flags"][2:]])
            turned = RationalSheet({**self.arrays, "rational_flags": flags}, self.setup)
            predicted[other], gain[other] = turned.at_samples(samples[other])
            return predicted, gain
        kt = tangential(samples, self.setup.setting(samples.frequency))
        points, place = np.unique(np.stack([samples.frequency, kt, samples.phi], axis=1), axis=0, return_inverse=True)
        edges = np.append(np.unique(points[:, 0], return_index=True)[1], len(points))
        parts = [points[start:stop].T for start, stop in pairwise(edges)]
        matrix = np.concatenate([self.evaluate(part[0, :1], part[1], part[2], compiled=False)[0] for part in parts])
        through, outer, inner = surroundings(self.setup.setting(points[:, 0]), points[:, 1])
        with np.errstate(all="ignore"):
            inside = solve_or_nan(np.eye(4, dtype=complex) - matrix * inner[:, None], matrix * through[:, None])
        outside = through[..., None] * inside + outer[..., None] * np.eye(4)
        if lit is not None:
            far = slice(2 - 2 * lit, 4 - 2 * lit)
            matrix[:, far] *= np.sqrt(np.maximum(1 - np.abs(inner[:, far, None]) ** 2, 0))
        u, v = sample_ports(samples)
        return np.einsum("si,sij,sj->s", u, outside[place], v), (np.linalg.norm(matrix, 2, axis=(1, 2)) ** 2)[place]
