"""The power balance of a block of results: its poles and its largest gain."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Real
from ..waves.incidence import Incidence
from ..waves.media import constants, power_fraction


@dataclass(frozen=True)
class Balance:
    """The number of poles, the largest power out over power in, and the flat index of the point where it occurs."""

    poles: int
    gain: float
    gain_at: int


def largest_output(T: Complex, R: Complex, light: Incidence) -> Real:
    """Return the power out over the power in, for the incident polarization that makes it largest.

    This is the larger eigenvalue of Tᴴ·P·T + Rᴴ·R, where the diagonal matrix P holds the power that each transmitted
    unit wave carries away. Power that flows in from a far medium with gain counts as 0, not as negative, so that it
    cannot hide a reflectance above 1.

    The result is 0 where the incident power is undefined: in a lossy lit medium, or for an evanescent wave.
    """
    eps, mu = constants(light.lit)
    kz = light.kz(light.lit)
    carried = np.maximum(power_fraction(light.far, light.kz(light.far)), 0.0)
    gram = T.conj().mT @ (carried[..., None] * T) + R.conj().mT @ R
    first, second = gram[..., 0, 0].real, gram[..., 1, 1].real
    largest = (first + second) / 2 + np.hypot((first - second) / 2, np.abs(gram[..., 0, 1]))
    return np.where((eps.imag == 0) & (mu.imag == 0) & (kz.imag == 0), largest, 0.0)


def balance(T: Complex, R: Complex, light: Incidence) -> Balance:
    """Count the poles of T and R, and find their largest gain."""
    output = np.nan_to_num(largest_output(T, R, light)).ravel()
    at = int(output.argmax())
    return Balance(int(np.isnan(R[..., 0, 0]).sum()), float(output[at]), at)
