"""Full-wave samples of periodic cells by rigorous coupled-wave analysis (RCWA), in metasweep's conventions.

grcwa supplies the layer modes and the S-matrix recursion. The permittivity matrices are built here: by Li's rules for
shapes along the axes, and by a symmetrized normal-vector rule for the rest. Both keep reciprocity and energy exactly at
any truncation. Lengths are in nm. Permittivities are in exp(−iωt), and results in exp(+jωt).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from grcwa import rcwa
from scipy.ndimage import gaussian_filter

GRID = 600
GLASS = 1.45**2
POLARIZATIONS = ("TM", "TE")
COLUMNS = ["wavelength_nm", "theta_deg", "phi_deg", "direction", "coefficient", "pol_out", "pol_in", "re", "im"]


def value(eps, wavelength):
    return complex(eps(wavelength) if callable(eps) else eps)


def disk(radius):
    return lambda x, y: x * x + y * y < radius**2


def bar(length, width, angle=0, centre=(0, 0)):
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def inside(x, y):
        x, y = x - centre[0], y - centre[1]
        return (abs(c * x + s * y) < length / 2) & (abs(c * y - s * x) < width / 2)

    return inside


def union(*shapes):
    return lambda x, y: np.any([shape(x, y) for shape in shapes], axis=0)


@dataclass
class Layer:
    thickness: float
    host: object
    shape: object = None
    fill: object = None
    rule: str = "normal"  # or "li", which needs a square or 1-D truncation


def orders(kind, m):
    span = range(-m, m + 1)
    if kind == "line":
        return np.array([(i, 0) for i in span])
    return np.array([(i, j) for i in span for j in span if kind == "square" or i * i + j * j <= m * m + 1])


class Pattern:
    """The Fourier matrices of one shape. Pixels are symmetric about the origin, so the cell's symmetry is exact."""

    def __init__(self, shape, period, g):
        u = (np.arange(GRID) + 0.5) / GRID - 0.5
        self.g, self.top = g, 2 * abs(g).max()
        m = np.arange(-self.top, self.top + 1)
        self.transform = np.exp(-2j * np.pi * np.outer(m, u)) * np.sinc(m / GRID)[:, None] / GRID
        self.mask = shape(*np.meshgrid(u * period, u * period, indexing="ij")).astype(float)
        self.inside = self.toeplitz(self.mask)
        grad = [gaussian_filter(self.mask, 3, order=o, mode="wrap") for o in ((1, 0), (0, 1))]
        k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(GRID, 1 / GRID)] * 2))
        xx, xy, yy = (
            np.fft.ifft2(np.fft.fft2(grad[a] * grad[b]) * np.exp(-k / 8)).real for a, b in ((0, 0), (0, 1), (1, 1))
        )
        xx, xy, yy = (self.toeplitz(p / (xx + yy + 1e-300)) for p in (xx, xy, yy))
        self.normal = np.block([[yy, -xy], [-xy, xx]])  # grcwa's order is (-Ey, Ex)

    def toeplitz(self, image):
        d = self.g[:, None] - self.g[None] + self.top
        return (self.transform @ image @ self.transform.T)[d[..., 0], d[..., 1]]

    def li(self, host, fill, axis):
        """The inverse rule along `axis` and Laurent's across it."""
        along, across = self.g[:, axis], self.g[:, 1 - axis]
        m = np.unique(along)
        lines, which = np.unique(np.moveaxis(self.mask, axis, 1), axis=0, return_inverse=True)
        out = 0
        for n, line in enumerate(lines):
            inverse = np.linalg.inv((self.transform @ np.where(line, 1 / fill, 1 / host))[m[:, None] - m + self.top])
            weight = self.transform @ (which.ravel() == n)
            out = out + inverse[np.ix_(along - m[0], along - m[0])] * weight[across[:, None] - across + self.top]
        return out

    def matrices(self, host, fill, rule):
        one = np.eye(len(self.g))
        direct = host * one + (fill - host) * self.inside
        if rule == "li":
            transverse = np.block([[self.li(host, fill, 1), 0 * one], [0 * one, self.li(host, fill, 0)]])
        else:
            gap = np.kron(np.eye(2), direct - np.linalg.inv(one / host + (1 / fill - 1 / host) * self.inside))
            transverse = np.kron(np.eye(2), direct) - (gap @ self.normal + self.normal @ gap) / 2
        return np.linalg.inv(direct), transverse


@dataclass
class Cell:
    period: float
    layers: list  # front to back; the front medium is vacuum
    plane: float  # depth of the front reference plane below the first face
    truncation: tuple
    band: tuple = ()  # shortest and longest wavelength, count; even in frequency
    symmetry: tuple = ()
    phis: tuple = (0, 20, 45)
    back: object = GLASS

    def __post_init__(self):
        self.g = orders(*self.truncation)
        self.patterns = [layer.shape and Pattern(layer.shape, self.period, self.g) for layer in self.layers]
        self.cache = None, None

    def wavelengths(self):
        return np.round(1 / np.linspace(1 / self.band[0], 1 / self.band[1], self.band[2]), 1)

    def matrices(self, wavelength):
        if self.cache[0] != wavelength:
            self.cache = (
                wavelength,
                [
                    p and p.matrices(value(layer.host, wavelength), value(layer.fill, wavelength), layer.rule)
                    for layer, p in zip(self.layers, self.patterns, strict=True)
                ],
            )
        return self.cache[1]

    def scatter(self, wavelength, theta, phi):
        """Returns {(direction, "T" or "R"): 2×2 [out, in]}. Both directions share the kt of θ in the front medium."""
        kt, c, s = np.sin(np.radians(theta)), np.cos(np.radians(phi)), np.sin(np.radians(phi))
        kx, ky = (kt * np.array([c, s]) + self.g * wavelength / self.period).T  # k0 = 1
        k0, back = 2 * np.pi / wavelength, value(self.back, wavelength)

        def uniform(eps):
            return *rcwa.SolveLayerEigensystem_uniform(1 + 0j, kx, ky, eps), rcwa.MakeKPMatrix(
                1 + 0j, 0, 1 / eps, kx, ky
            )

        def patterned(inverse, transverse):
            kp = rcwa.MakeKPMatrix(1 + 0j, 1, inverse, kx, ky)
            return *rcwa.SolveLayerEigensystem(1 + 0j, kx, ky, kp, transverse), kp

        inner = [
            patterned(*m) if m else uniform(value(layer.host, wavelength))
            for layer, m in zip(self.layers, self.matrices(wavelength), strict=True)
        ]
        q, modes, kp = zip(uniform(1 + 0j), *inner, uniform(back), strict=True)
        depths = [layer.thickness for layer in self.layers]
        blocks = rcwa.GetSMatrix(0, len(q) - 1, q, modes, kp, k0 * np.array([0, *depths, 0]))
        zero = np.flatnonzero(~self.g.any(axis=1))[0]
        pick = np.ix_(*[[zero, zero + len(self.g)]] * 2)

        def port(side, eps, distance):
            """Returns the matrix from grcwa's (Hx, Hy) to power waves (TM, TE), and the phase of the plane's shift."""
            kz = q[side][zero]
            e = np.array([[0, 1], [-1, 0]]) @ kp[side][pick] / kz
            return np.array([[c, s], [-s, c]]) @ e / np.sqrt([[kz / eps], [1 / kz]]), np.exp(-1j * kz * k0 * distance)

        front = port(0, 1, self.plane)
        rear = port(-1, back, sum(depths) - self.plane)
        paths = {
            ("forward", "T"): (0, rear, front, 1),
            ("forward", "R"): (2, front, front, -1),
            ("backward", "T"): (3, front, rear, 1),
            ("backward", "R"): (1, rear, rear, -1),
        }
        return {
            key: (sign * out[1] * into[1] * out[0] @ blocks[n][pick] @ np.linalg.inv(into[0])).conj()
            for key, (n, out, into, sign) in paths.items()
        }

    def table(self, angles):
        """Returns the sample table for pairs of θ and φ, with light from both sides and six digits."""
        n_back, rows = np.sqrt(value(self.back, self.band[0])).real, []
        if self.period * (n_back + np.sin(np.radians(max(theta for theta, _ in angles)))) >= self.band[0]:
            raise ValueError("a diffraction order propagates")
        for wavelength in self.wavelengths():
            for theta, phi in angles:
                behind = np.degrees(np.arcsin(np.sin(np.radians(theta)) / n_back))
                for (direction, name), matrix in self.scatter(wavelength, theta, phi).items():
                    where = (
                        wavelength,
                        float(f"{theta if direction == 'forward' else behind:.6g}"),
                        phi,
                        direction,
                        name,
                    )
                    for (i, k), v in np.ndenumerate(matrix.round(9)):
                        parts = float(f"{v.real:.6g}"), float(f"{v.imag:.6g}")
                        rows.append((*where, POLARIZATIONS[i], POLARIZATIONS[k], *parts))
        return pd.DataFrame(rows, columns=COLUMNS)
