"""The polynomial model's scattering matrix at many points, for numba to compile."""

from typing import Any

import numpy as np

SIGNATURE = "(c16[:, :, ::1], i8[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1], c16[:, :, ::1])"


def scattering_matrices(coefficients: Any, powers: Any, nodes: Any, kt: Any, cos: Any, sin: Any, out: Any) -> None:
    """Does what `MatrixSheet.from_sheet_matrix(polynomial_matrix(…))` does, for each point in turn.

    `coefficients` is (nodes, terms, 16), `powers` is (terms, 2), `out` is (points, 4, 4), and the rest are (points,).
    The Cayley transform 2·(1 + jX/2)⁻¹ − 1 is found by Gauss–Jordan elimination with partial pivoting.
    """
    a = np.empty((4, 8), np.complex128)
    kx, ky = np.ones(5), np.ones(5)
    for point in range(len(nodes)):
        c, s, node = cos[point], sin[point], nodes[point]
        for n in range(1, 5):
            kx[n], ky[n] = kx[n - 1] * kt[point] * c, ky[n - 1] * kt[point] * s
        for i in range(4):
            for j in range(4):
                a[i, j], a[i, 4 + j] = -2j * (i == j), -4j * (i == j)  # (X − 2j)⁻¹·(−4j) = 2·(1 + jX/2)⁻¹
        for term in range(len(powers)):
            size = kx[powers[term, 0]] * ky[powers[term, 1]]
            for i in range(4):
                for j in range(4):
                    value = coefficients[node, term, 4 * i + j]
                    a[i, j] += complex(size * value.real, size * value.imag)

        for i in range(4):
            best, largest = i, 0.0
            for row in range(i, 4):
                size = a[row, i].real ** 2 + a[row, i].imag ** 2
                if size > largest:
                    best, largest = row, size
            scale = a[best, i].conjugate() * (1 / largest if largest > 0 else np.nan)
            for j in range(i, 8):
                value = a[best, j] * scale
                a[best, j] = a[i, j]
                a[i, j] = value
            for row in range(4):
                if row != i:
                    factor = a[row, i]
                    for j in range(i + 1, 8):
                        a[row, j] -= factor * a[i, j]

        # Turn from (x, y) to (TM, TE), and go from the fields E and g to the waves at the two ports.
        for i in range(4):
            a[i, 4 + i] -= 1
            for j in range(4, 8, 2):
                a[i, j], a[i, j + 1] = c * a[i, j] + s * a[i, j + 1], c * a[i, j + 1] - s * a[i, j]
        for i in range(0, 4, 2):
            for j in range(4, 8):
                a[i, j], a[i + 1, j] = c * a[i, j] + s * a[i + 1, j], c * a[i + 1, j] - s * a[i, j]
        for i in range(2):
            for j in range(2):
                ee, eg, ge, gg = a[i, 4 + j], a[i, 6 + j], a[2 + i, 4 + j], a[2 + i, 6 + j]
                out[point, i, j], out[point, i, 2 + j] = 0.5 * (ee + eg - ge - gg), 0.5 * (ee - eg - ge + gg)
                out[point, 2 + i, j], out[point, 2 + i, 2 + j] = 0.5 * (ee + eg + ge + gg), 0.5 * (ee - eg + ge - gg)
