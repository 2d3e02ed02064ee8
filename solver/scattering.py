"""`scatter`: transmission and reflection of a sheet, with its arguments checked."""

import cmath
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Complex
from .incidence import DIRECTIONS, Incidence
from .media import VACUUM, Medium, wavenumber
from .polarization import basis_matrix
from .reference import scatter_numpy
from .sheet import Sheet


@dataclass(frozen=True)
class Scattering:
    """T and R, each (..., 2, 2) as [out, in]. A point at a pole is NaN."""

    T: Complex
    R: Complex
    direction: str = "forward"
    basis_out: str = "linear"
    basis_in: str = "linear"

    def in_basis(self, basis_out: str, basis_in: str | None = None) -> "Scattering":
        """The same result in the "linear" (TM, TE) or "circular" (RCP, LCP) basis; give two for a mixed one."""
        basis_in = basis_in or basis_out
        sign = 1 if self.direction == "forward" else -1

        def change(new: str, old: str, toward: int) -> Complex:
            return basis_matrix(new, toward).conj().T @ basis_matrix(old, toward)

        incident = change(self.basis_in, basis_in, sign)
        T = change(basis_out, self.basis_out, sign) @ self.T @ incident
        R = change(basis_out, self.basis_out, -sign) @ self.R @ incident
        return Scattering(T, R, self.direction, basis_out, basis_in)


def scatter(
    chi: ArrayLike,
    frequency: ArrayLike,
    theta: ArrayLike | None = None,
    phi: ArrayLike = 0.0,
    front: Medium = VACUUM,
    back: Medium = VACUUM,
    direction: str = "forward",
    *,
    kt: ArrayLike | None = None,
    backend: str = "numba",
) -> Scattering:
    """Transmission and reflection of a sheet between two half-spaces, in the (TM, TE) basis.

    Args:
        chi: Susceptibilities [[ee, em], [me, mm]] in metres, (..., 6, 6).
        frequency: Hz.
        theta: Degrees from the normal in the lit medium, −90 to 90. Normal incidence if omitted.
        phi: Azimuth of the plane of incidence, in degrees from x.
        front: The medium at z < 0.
        back: The medium at z > 0.
        direction: "forward" comes from the front, "backward" from the back.
        kt: The tangential wavenumber over k0, in place of `theta`. It may pass the light line.
        backend: "numba" or "numpy".

    The leading axes of `chi` broadcast with every other array, ε and μ included. Bad values raise ValueError.
    """
    if backend not in ("numba", "numpy"):
        raise ValueError(f"backend must be 'numba' or 'numpy', not {backend!r}")
    sheet = Sheet(_numbers("chi", chi, complex))
    if sheet.values.shape[-2:] != (6, 6):
        raise ValueError(f"chi must have the shape (..., 6, 6), not {sheet.values.shape}")
    light = _incidence(frequency, theta, kt, phi, front, back, direction)
    shapes = [sheet.values_shape, *(value.shape for value in light.arrays)]
    try:
        np.broadcast_shapes(*set(shapes))
    except ValueError:
        raise ValueError(
            "the leading axes of chi, frequency, the angles and the media must broadcast, but their shapes are "
            + ", ".join(str(shape) for shape in shapes if shape)
        ) from None

    if backend == "numpy":
        _finite("chi", sheet.values)
        return Scattering(*scatter_numpy(sheet, light), direction)

    from .compiled import scatter_compiled

    T, R, balance = scatter_compiled(sheet, light)
    if balance.poles:  # Reading a large χ twice would cost as much as the solve, and a bad one always gives NaN.
        _finite("chi", sheet.values)
    return Scattering(T, R, direction)


def _incidence(
    frequency: ArrayLike,
    theta: ArrayLike | None,
    kt: ArrayLike | None,
    phi: ArrayLike,
    front: Medium,
    back: Medium,
    direction: str,
) -> Incidence:
    if not isinstance(direction, str) or direction not in DIRECTIONS:
        raise ValueError(f"direction must be 'forward' or 'backward', not {direction!r}")
    if theta is not None and kt is not None:
        raise ValueError("give theta or kt, not both")
    hertz = _checked("frequency", frequency, float)
    if (hertz <= 0).any():
        raise ValueError(f"frequency must be positive, in Hz, not {hertz.min():g}")
    if kt is None:
        angle = _checked("theta", 0.0 if theta is None else theta, float)
        if (np.abs(angle) > 90).any():
            raise ValueError("theta must lie between -90 and 90 degrees; for light from the back, set direction")
    else:
        angle = _checked("kt", kt, float)
    media = []
    for side, medium in (("front", front), ("back", back)):
        if not isinstance(medium, Medium):
            raise ValueError(f"{side} must be a Medium, such as Medium(eps=2.25), not {medium!r}")
        media.append(Medium(_checked(f"{side}.eps", medium.eps, complex), _checked(f"{side}.mu", medium.mu, complex)))
    azimuth = _checked("phi", phi, float)
    return Incidence(wavenumber(hertz), angle, azimuth, media[0], media[1], direction, kt is not None)


def _numbers(name: str, value: ArrayLike, kind: type) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        raise ValueError(f"{name} must hold {'real ' if kind is float else ''}numbers, not {array.dtype}")
    return array.astype(kind, copy=False)


def _finite(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if not (np.isfinite(array).all() if array.ndim else cmath.isfinite(array.item())):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def _checked(name: str, value: ArrayLike, kind: type) -> NDArray[Any]:
    return _finite(name, _numbers(name, value, kind))
