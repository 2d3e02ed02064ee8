"""`scatter`: transmission and reflection of a sheet, with its arguments checked."""

import cmath
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Complex
from .forward.reference import scatter_numpy
from .sheets.sheet import Sheet
from .waves.incidence import DIRECTIONS, Incidence
from .waves.media import VACUUM, Medium, wavenumber
from .waves.polarization import basis_matrix


@dataclass(frozen=True)
class Scattering:
    """The transmission and reflection matrices that `scatter` returns.

    Both are indexed [..., out, in]. They are normalized with the root of each wave impedance, so |T|² and |R|² are
    fractions of the incident power if the media are lossless and the waves propagate. A point at a pole is NaN.

    Attributes:
        T: The transmission matrices: complex, dimensionless, of shape (..., 2, 2).
        R: The reflection matrices, of the same shape.
        direction: "forward" or "backward", the direction of the incident light.
        basis_out: The basis of the outgoing waves: "linear" for (TM, TE), or "circular" for (RCP, LCP).
        basis_in: The basis of the incident waves.

    Example:
        >>> import numpy as np
        >>> from metasweep.solver import Medium, scatter
        >>> glass = scatter(np.zeros((6, 6)), 500e12, back=Medium(eps=2.25))
        >>> print(f"{abs(glass.R[1, 1]) ** 2:.2f} {abs(glass.T[1, 1]) ** 2:.2f}")  # TE from TE
        0.04 0.96
    """

    T: Complex
    R: Complex
    direction: str = "forward"
    basis_out: str = "linear"
    basis_in: str = "linear"

    def in_basis(self, basis_out: str, basis_in: str | None = None) -> "Scattering":
        """Convert T and R to another polarization basis.

        Args:
            basis_out: The basis of the outgoing waves: "linear" for (TM, TE), or "circular" for (RCP, LCP).
            basis_in: The basis of the incident waves. By default it is the same as `basis_out`.

        Returns:
            A new `Scattering` of the same shape.

        Example:
            Reflection at normal incidence reverses the handedness:

            >>> import numpy as np
            >>> from metasweep.solver import Medium, scatter
            >>> glass = scatter(np.zeros((6, 6)), 500e12, back=Medium(eps=2.25))
            >>> abs(glass.in_basis("circular").R).round(3).tolist()
            [[0.0, 0.2], [0.2, 0.0]]
        """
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
    """Compute the transmission and reflection of a dipolar sheet between two half-spaces.

    It solves the generalized sheet transition conditions σ·(f_back − f_front) = −j·X·(f_back + f_front)/2, a 4×4 linear
    system for the tangential fields f, with the sheet matrix X = Lᵀ·(k0·χ)·L. The time convention is exp(+jωt).
    The manual's page on conventions defines each symbol.

    The leading axes of `chi` broadcast with all the other arrays, including ε and μ of the media.

    Args:
        chi: The susceptibilities [[ee, em], [me, mm]] in metres, of shape (..., 6, 6). They are used as given: no
            reciprocal partners are filled in.
        frequency: The frequency in Hz: a positive number or an array.
        theta: The angle from the normal in degrees, from −90 to 90, in the medium that the light comes from.
            The default is normal incidence.
        phi: The azimuth of the plane of incidence, in degrees from the x axis.
        front: The medium at z < 0.
        back: The medium at z > 0.
        direction: "forward" for light from the front, or "backward" for light from the back.
        kt: The tangential wavenumber in units of k0, instead of `theta`. The incident wave may then be evanescent.
        backend: "numba" is compiled on its first use on a machine. "numpy" is slower, and needs no compilation.

    Returns:
        T and R in the (TM, TE) basis, each of shape (..., 2, 2), where ... is the broadcast shape of the arguments.

    Raises:
        ValueError: If a value is not finite or is out of range, or if the shapes do not broadcast.

    Example:
        A resistive film of 377 Ω per square has k0·χee = −j, and transmits 2/3 of the field at normal incidence:

        >>> import numpy as np
        >>> from metasweep.solver import scatter
        >>> k0 = 2 * np.pi * 10e9 / 299_792_458
        >>> chi = np.diag([-1j, -1j, 0, 0, 0, 0]) / k0
        >>> film = scatter(chi, 10e9, theta=[0, 30, 60])
        >>> film.T.shape
        (3, 2, 2)
        >>> abs(film.T[:, 1, 1]).round(3).tolist()  # TE from TE
        [0.667, 0.634, 0.5]
    """
    if backend not in ("numba", "numpy"):
        raise ValueError(f"backend must be 'numba' or 'numpy', not {backend!r}")
    sheet = Sheet(_numbers("chi", chi, complex))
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

    T, R, poles = scatter_compiled(sheet, light)
    # Checking a large χ first would cost as much as the solve. A χ that is not finite always gives NaN.
    if poles:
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
