"""Linear and circular bases. Handedness is IEEE, about each wave's own direction of travel."""

import numpy as np

from ..arrays import Complex

BASES = {"linear": ("TM", "TE"), "circular": ("RCP", "LCP")}
POLARIZATIONS = BASES["linear"] + BASES["circular"]

_U = np.array([[1j, -1j], [1, 1]]) / np.sqrt(2)


def jones_vectors(toward: int) -> Complex:
    """Return the (TM, TE) amplitudes of each of `POLARIZATIONS` as columns, 2×4, for a wave toward +z or −z."""
    return np.concatenate([np.eye(2), _U if toward > 0 else _U.conj()], axis=1)


def basis_matrix(basis: str, toward: int) -> Complex:
    """Return the two Jones vectors of a basis as columns."""
    if basis not in BASES:
        raise ValueError(f"a basis is 'linear' or 'circular', not {basis!r}")
    return jones_vectors(toward)[:, :2] if basis == "linear" else jones_vectors(toward)[:, 2:]
