"""Measurable quantities of a transmitted or reflected wave, from its Jones matrix (..., 2, 2) as [out, in] in (TM, TE).

A ratio or an angle of amplitudes that are only rounding noise has no meaning, so it is NaN.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Complex, Real
from ..waves.incidence import Incidence
from ..waves.polarization import POLARIZATIONS, jones_vectors

_LINEAR = POLARIZATIONS[:2]
CROSSED = {"TM": "TE", "TE": "TM", "RCP": "LCP", "LCP": "RCP"}

# An amplitude below this (−240 dB) counts as zero. Where T or R should vanish, the solver leaves about 1e-16. For a
# sheet with a large χ it can leave 1e-16·|k0·χ|, so this limit covers k0·χ up to a few thousand.
ROUNDING_NOISE = 1e-12

# The Stokes parameters of a field (p, s) are its quadratic forms with these: I, p − s, +45° − −45°, RCP − LCP.
_STOKES = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]])


def projection(pol_out: str, pol_in: str, toward_out: int, toward_in: int) -> Complex:
    """The 2×2 weights w for which Σ w·J is one coefficient of the Jones matrix J, for waves toward ±z."""
    out = jones_vectors(toward_out)[:, POLARIZATIONS.index(pol_out)]
    return np.asarray(np.outer(out.conj(), jones_vectors(toward_in)[:, POLARIZATIONS.index(pol_in)]), complex)


def phase(values: NDArray[Any], noise: ArrayLike) -> Real:
    """The phase in degrees, above −180 and up to 180. It is NaN where the magnitude is no more than `noise`.

    A value that is negative and real but for its noise has 180°, so that the noise does not choose the sign.
    """
    size = np.abs(values)
    negative = (values.real < 0) & (np.abs(values.imag) <= np.minimum(noise, 1e-6 * size))
    return np.where(size > noise, np.where(negative, 180.0, np.angle(values, deg=True)), np.nan)


def extreme_powers(matrix: Complex) -> tuple[Real, Real]:
    """The least and the greatest power over all incident polarizations: the eigenvalues of a Hermitian 2×2 matrix.

    They are written as a shift from the diagonal, so that a small power stays exact if TM and TE don't couple.
    """
    tm, te, coupling = matrix[..., 0, 0].real, matrix[..., 1, 1].real, np.abs(matrix[..., 0, 1])
    half = np.abs(tm - te) / 2
    shift = coupling**2 / np.where(coupling == 0, 1, half + np.hypot(half, coupling))
    least, greatest = np.minimum(tm, te) - shift, np.maximum(tm, te) + shift
    return np.where((least < 0) & (least > -1e-14 * greatest), 0.0, least), greatest  # rounding must not look like gain


@dataclass(frozen=True)
class Outgoing:
    """The transmitted or the reflected wave. `jones` keeps the precision in which it was stored."""

    jones: NDArray[np.complexfloating[Any, Any]]
    light: Incidence
    reflected: bool
    rounding: float = ROUNDING_NOISE  # the noise that the solver leaves in an entry of size 1 or less

    @property
    def toward(self) -> int:
        """The sign of z along which the wave travels."""
        return -self.light.sign if self.reflected else self.light.sign

    @cached_property
    def noise_floor(self) -> Real:
        """The rounding noise that the solver leaves in each entry. It grows with the largest entry above 1."""
        size = np.abs(self._jones)
        largest = np.fmax(np.fmax(size[..., 0, 0], size[..., 0, 1]), np.fmax(size[..., 1, 0], size[..., 1, 1]))
        return np.asarray(self.rounding * np.maximum(largest, 1))

    def noise(self, pol_out: str, pol_in: str) -> Real:
        """The rounding noise of a coefficient: from the solver, and from storing its terms in single precision."""
        if self.jones.dtype != np.complex64:
            return self.noise_floor
        weights = np.abs(projection(pol_out, pol_in, self.toward, self.light.sign))
        terms = sum(weights[i, j] * np.abs(self._jones[..., i, j]) for i, j in np.argwhere(weights))
        return np.asarray(self.noise_floor + float(np.finfo(np.float32).eps) * terms)

    def coefficient(self, pol_out: str, pol_in: str) -> Complex:
        """The complex amplitude uᴴ·J·v, where v and u are the Jones vectors of `pol_in` and `pol_out`."""
        return self._project(self._jones, pol_out, pol_in)

    def power(self, pol_out: str | None = None, pol_in: str | None = None) -> Real:
        """The power that flows away along z, over the incident power. It can be negative in a medium with gain.

        With no `pol_out` both polarizations count. With no `pol_in` the incident light is unpolarized.
        """
        scaled, ins = self._power_normalized, [pol_in] if pol_in else ["TM", "TE"]
        total: Any = 0.0
        for out in [pol_out] if pol_out else ["TM", "TE"]:
            parts = [self._project(scaled, out, into) for into in ins]
            total = total + self._flow_sign(out) * sum(part.real**2 + part.imag**2 for part in parts)
        return np.asarray(total / len(ins))

    def power_matrix(self) -> Complex:
        """The Hermitian matrix H (..., 2, 2) for which an incident wave v of unit power gives the power vᴴ·H·v."""
        scaled = self._power_normalized
        signs = np.stack([self._flow_sign("TM"), self._flow_sign("TE")], axis=-1)
        terms = (signs[..., None] * scaled.conj())[..., :, :, None] * scaled[..., :, None, :]
        return np.asarray(terms[..., 0, :, :] + terms[..., 1, :, :])

    def axial_ratio(self, pol_in: str) -> Real:
        """Major over minor axis of the ellipse, (|R| + |L|)/||R| − |L|| in the circular amplitudes R and L.

        It is 1 for circular light, infinite for light that is linear to within rounding, and NaN if no wave leaves.
        """
        right, left = (np.abs(self.coefficient(hand, pol_in)) for hand in ("RCP", "LCP"))
        major, minor, noise = right + left, np.abs(right - left), 2 * self.noise("RCP", pol_in)
        leaves = self._fractions[0].any(axis=-1) & (major > noise)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(leaves, np.where(minor > np.minimum(noise, 1e-3 * major), major / minor, np.inf), np.nan)

    def conversion_ratio(self, pol_in: str) -> Real:
        """P_cross/(P_co + P_cross): the fraction of the outgoing power that is orthogonal to `pol_in`."""
        outs = pol_in, CROSSED[pol_in]
        same, crossed = (self.power(out, pol_in) for out in outs)
        leaves = np.logical_or(*(np.abs(self.coefficient(out, pol_in)) > self.noise(out, pol_in) for out in outs))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(leaves & (same * crossed >= 0), crossed / (crossed + same), np.nan)

    def psi(self) -> Real:
        """Ψ in degrees, where tan Ψ·exp(jΔ) is the ratio of the pp to the ss coefficient."""
        p, s = np.abs(self._jones[..., 0, 0]), np.abs(self._jones[..., 1, 1])
        return np.where(np.maximum(p, s) > self.noise_floor, np.degrees(np.arctan2(p, s)), np.nan)

    def delta(self) -> Real:
        """Δ in degrees. It runs from −90 to 270, so that a bare dielectric's 0 and 180 are far from the cut."""
        own = self._in_own_frames(self._jones)
        p, s = own[..., 0, 0], own[..., 1, 1]
        noise = np.abs(p) * self.noise("TE", "TE") + np.abs(s) * self.noise("TM", "TM")
        return 90 - phase(1j * s * p.conj(), noise)

    def mueller(self) -> Real:
        """The Mueller matrix (..., 4, 4), Mij = Tr(σi·J·σj·J†)/2. Its first entry is `power()`."""
        own = self._in_own_frames(self._power_normalized)
        pairs = own.conj().reshape(-1, 4, 1) * own.reshape(-1, 1, 4)
        weights = np.einsum("iac,jdb->abcdij", _STOKES, _STOKES).reshape(16, 16) / 2
        matrix = (pairs.reshape(-1, 16) @ weights).real.reshape(*own.shape[:-2], 4, 4)
        return np.asarray(matrix * self._flow_sign("RCP")[..., None, None])

    @cached_property
    def _jones(self) -> Complex:
        return np.asarray(self.jones, complex)

    def _project(self, jones: Complex, pol_out: str, pol_in: str) -> Complex:
        if pol_out in _LINEAR and pol_in in _LINEAR:
            return jones[..., _LINEAR.index(pol_out), _LINEAR.index(pol_in)]
        weights = projection(pol_out, pol_in, self.toward, self.light.sign)
        return np.asarray(sum(weights[i, j] * jones[..., i, j] for i, j in np.argwhere(weights)))

    @property
    def _fractions(self) -> tuple[Real, Real]:
        """The power along z of a unit outgoing wave and of a unit incident one, each (..., 2)."""
        return self.light.lit_power if self.reflected else self.light.far_power, self.light.lit_power

    def _flow_sign(self, pol_out: str) -> Real:
        """−1 where power flows back toward the sheet. NaN for a mix of TM and TE that flow in opposite directions."""
        tm, te = self._fractions[0][..., 0], self._fractions[0][..., 1]
        flow = {"TM": tm, "TE": te}.get(pol_out)
        if flow is None:
            return np.where(tm * te < 0, np.nan, np.where(tm + te < 0, -1.0, 1.0))
        return np.where(flow < 0, -1.0, 1.0)

    @cached_property
    def _power_normalized(self) -> Complex:
        """The Jones matrix between amplitudes whose squares are the sizes of powers. NaN with no incident power."""
        out, incident = self._fractions
        scale = np.abs(out)[..., :, None] / np.where(incident > 0, incident, np.nan)[..., None, :]
        return self._jones if (scale == 1).all() else np.asarray(self._jones * np.sqrt(scale))

    def _in_own_frames(self, jones: Complex) -> Complex:
        """Between frames (p, s) with p × s along each wave's travel: s is TE, and p is −TM for a wave toward −z."""
        return np.asarray(jones * np.outer([self.toward, 1], [self.light.sign, 1]))
