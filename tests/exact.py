"""The transition conditions in 60-digit arithmetic, in x and y, sharing no code with the solver."""

import mpmath as mp
import numpy as np


def scatter_exactly(k0_chi, theta, phi, back_eps=1):
    """T and R side by side, 4×2, for forward light from vacuum."""
    with mp.workdps(60):
        kt, c, s = mp.sinpi(mp.mpf(theta) / 180), mp.cospi(mp.mpf(phi) / 180), mp.sinpi(mp.mpf(phi) / 180)
        kx, ky = kt * c, kt * s
        L = mp.matrix([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -kx, -ky], [0, 0, 0, -1], [0, 0, 1, 0], [-ky, kx, 0, 0]])
        half, sigma = 0.5j * L.T * mp.matrix(k0_chi.tolist()) * L, mp.matrix(np.roll(np.eye(4), 2, 0).tolist())

        def waves(eps, toward):
            kz = mp.sqrt(eps - kt**2)
            tm, te = mp.sqrt(kz / eps), mp.sqrt(1 / kz)
            return mp.matrix(
                [
                    [c * tm, -s * te],
                    [s * tm, c * te],
                    [toward * c / tm, -toward * s / te],
                    [toward * s / tm, toward * c / te],
                ]
            )

        system = mp.zeros(4)
        system[:, :2], system[:, 2:] = (sigma + half) * waves(back_eps, 1), (half - sigma) * waves(1, -1)
        return np.array((system**-1 * (sigma - half) * waves(1, 1)).tolist(), complex)
