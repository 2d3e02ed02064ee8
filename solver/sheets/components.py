"""The 36 components of χ = [[ee, em], [me, mm]]: their names, and how reciprocity pairs them."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Complex

# Row-major over the 6×6 matrix, so that `chi.reshape(36)` is in this order.
COMPONENTS = tuple(
    f"{'em'[row // 3]}{'em'[column // 3]}_{'xyz'[row % 3]}{'xyz'[column % 3]}"
    for row in range(6)
    for column in range(6)
)


def partner(name: str) -> tuple[str, int]:
    """Return the component that reciprocity links to this one, and the sign between them."""
    row, column = divmod(COMPONENTS.index(name), 6)
    return COMPONENTS[6 * column + row], 1 if row // 3 == column // 3 else -1


def tensor(values: Mapping[str, complex], reciprocal: bool = True) -> Complex:
    """Return the 6×6 matrix with these components, and with their reciprocal partners if `reciprocal`."""
    chi = np.zeros(36, complex)
    for name, value in values.items():
        chi[COMPONENTS.index(name)] = value
        if reciprocal:
            other, sign = partner(name)
            chi[COMPONENTS.index(other)] = sign * value
    return chi.reshape(6, 6)
