"""The power balance of a block of results: its poles and its largest gain."""

from dataclasses import dataclass

import numpy as np

from .arrays import Complex, Real
from .incidence import Incidence
from .media import constants, power_fraction


@dataclass(frozen=True)
class Balance:
    """The count of poles, and the largest power out over power in, with the flat index of its point."""

    poles: int
    gain: float
    gain_at: int


def largest_output(T: Complex, R: Complex, light: Incidence) -> Real:
    """Power out over power in, for the incident polarization that makes it largest.

    It is 0 where the lit medium is lossy or the incident wave evanescent, since no incident power is defined there.
    """
    eps, mu = constants(light.lit)
    kz = light.kz(light.lit)
    carried = power_fraction(light.far, light.kz(light.far))
    gram = T.conj().mT @ (carried[..., None] * T) + R.conj().mT @ R
    first, second = gram[..., 0, 0].real, gram[..., 1, 1].real
    largest = (first + second) / 2 + np.hypot((first - second) / 2, np.abs(gram[..., 0, 1]))
    return np.where((eps.imag == 0) & (mu.imag == 0) & (kz.imag == 0), largest, 0.0)


def balance(T: Complex, R: Complex, light: Incidence) -> Balance:
    output = np.nan_to_num(largest_output(T, R, light)).ravel()
    at = int(output.argmax())
    return Balance(int(np.isnan(R[..., 0, 0]).sum()), float(output[at]), at)
