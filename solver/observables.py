"""What is measured of a sheet, from a Jones matrix (..., 2, 2) as [out, in] in (TM, TE)."""

from dataclasses import dataclass

import numpy as np

from .arrays import Complex, Real
from .incidence import Incidence
from .media import power_fraction
from .polarization import POLARIZATIONS, jones_vectors

CROSSED = {"TM": "TE", "TE": "TM", "RCP": "LCP", "LCP": "RCP"}

# The Stokes parameters of a field (p, s) are its quadratic forms with these: I, p − s, +45° − −45°, RCP − LCP.
_STOKES = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]])


def projection(pol_out: str, pol_in: str, toward_out: int, toward_in: int) -> Complex:
    """The 2×2 weights whose sum with a Jones matrix is one coefficient, for waves toward ±z."""
    out = jones_vectors(toward_out)[:, POLARIZATIONS.index(pol_out)]
    return np.asarray(np.outer(out.conj(), jones_vectors(toward_in)[:, POLARIZATIONS.index(pol_in)]), complex)


@dataclass(frozen=True)
class Outgoing:
    """The transmitted or the reflected wave."""

    jones: Complex
    light: Incidence
    reflected: bool

    @property
    def toward(self) -> int:
        return -self.light.sign if self.reflected else self.light.sign

    def coefficient(self, pol_out: str, pol_in: str) -> Complex:
        return self._project(self.jones, pol_out, pol_in)

    def power(self, pol_out: str | None = None, pol_in: str | None = None) -> Real:
        """Power out over power in: of one outgoing polarization or all, from one incident one or unpolarized light."""
        scaled, ins = self._in_power(), [pol_in] if pol_in else ["TM", "TE"]
        parts = [self._project(scaled, o, i) for o in ([pol_out] if pol_out else ["TM", "TE"]) for i in ins]
        return np.asarray(sum(part.real**2 + part.imag**2 for part in parts) / len(ins))

    def axial_ratio(self, pol_in: str) -> Real:
        """Major over minor axis of the ellipse: 1 if circular, infinite if linear, NaN if no wave leaves."""
        right, left = (np.abs(self.coefficient(hand, pol_in)) for hand in ("RCP", "LCP"))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._fractions()[0].any(axis=-1), (right + left) / np.abs(right - left), np.nan)

    def conversion_ratio(self, pol_in: str) -> Real:
        """The share of the outgoing power that has the other polarization of the incident one's basis."""
        crossed = self.power(CROSSED[pol_in], pol_in)
        with np.errstate(invalid="ignore"):
            return crossed / (crossed + self.power(pol_in, pol_in))

    def ellipsometry(self) -> tuple[Real, Real]:
        """Ψ and Δ in degrees, with tan Ψ·exp(jΔ) the ratio of the pp to the ss coefficient.

        Δ runs from −90 to 270, so that the 0 and the 180 of a bare dielectric don't flicker across the cut.
        """
        own = self._in_own_frames(self.jones)
        p, s = own[..., 0, 0], own[..., 1, 1]
        psi = np.where((p == 0) & (s == 0), np.nan, np.degrees(np.arctan2(np.abs(p), np.abs(s))))
        return psi, np.where((p == 0) | (s == 0), np.nan, (np.angle(p * s.conj(), deg=True) + 90) % 360 - 90)

    def mueller(self) -> Real:
        """(..., 4, 4), on Stokes vectors of power, so that its first entry is `power()`."""
        own = self._in_own_frames(self._in_power())
        pairs = own.conj()[..., :, :, None, None] * own[..., None, None, :, :]
        weights = np.einsum("iac,jdb->abcdij", _STOKES, _STOKES).reshape(16, 16) / 2
        return np.asarray((pairs.reshape(-1, 16) @ weights).real).reshape(*own.shape[:-2], 4, 4)

    def _project(self, jones: Complex, pol_out: str, pol_in: str) -> Complex:
        weights = projection(pol_out, pol_in, self.toward, self.light.sign)
        return np.asarray(sum(weights[i, j] * jones[..., i, j] for i, j in np.argwhere(weights)))

    def _fractions(self) -> tuple[Real, Real]:
        """The power along z of a unit outgoing wave and of a unit incident one, each (..., 2)."""
        light = self.light
        incident = power_fraction(light.lit, light.kz(light.lit))
        return incident if self.reflected else power_fraction(light.far, light.kz(light.far)), incident

    def _in_power(self) -> Complex:
        """The Jones matrix between amplitudes whose squares are powers; NaN where the incident wave brings none."""
        out, incident = self._fractions()
        scale = np.abs(out)[..., :, None] / np.where(incident > 0, incident, np.nan)[..., None, :]
        return self.jones if (scale == 1).all() else np.asarray(self.jones * np.sqrt(scale))

    def _in_own_frames(self, jones: Complex) -> Complex:
        """Between frames (p, s) with p × s along each wave's travel: s is TE, and p is −TM for a wave toward −z."""
        return np.asarray(jones * np.outer([self.toward, 1], [self.light.sign, 1]))
