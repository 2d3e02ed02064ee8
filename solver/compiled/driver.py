"""Hands arrays to the kernel, and gives the few points that it doesn't trust to the NumPy back end."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Complex
from ..incidence import Incidence
from ..power import Balance, balance
from ..reference import scatter_numpy
from ..sheet import Sheet
from ..stack import Layer, scatter_stack
from .cache import kernel
from .kernel import SCRATCH_BYTES, VALUES

_MIN_COLUMNS = 24  # a shorter row would leave too many of its last eight lanes empty
_REDONE_AT_ONCE = 1 << 14


def scatter_layers(
    layers: Sequence[Layer], light: Incidence, grounded: bool = False, out: tuple[Complex, Complex] | None = None
) -> tuple[Complex, Complex, Balance]:
    """Return T, R and the power balance of any slabs and sheets, listed front to back."""
    if len(layers) == 1 and isinstance(layers[0], Sheet) and not grounded:
        return scatter_compiled(layers[0], light, out=out)
    T, R = scatter_stack(layers, light, grounded, scatter_compiled)
    shape = np.broadcast_shapes(T.shape[:-2], *(array.shape for array in light.arrays))
    out = out or (np.empty((*shape, 2, 2), complex), np.empty((*shape, 2, 2), complex))
    out[0][...], out[1][...] = T, R
    return out[0], out[1], balance(out[0], out[1], light)


def scatter_compiled(
    sheet: Sheet, light: Incidence, matched: bool = False, out: tuple[Complex, Complex] | None = None
) -> tuple[Complex, Complex, Balance]:
    """As `scatter_numpy`, with the count of poles.

    A sweep gives `out` for T and R, to whose shape the inputs must broadcast, and gets the largest gain as well.
    """
    k0, angle, phi, *media = light.arrays
    given = [k0, angle, phi - sheet.rotation, *media, sheet.values, *sheet.varying.values()]
    operands = [np.asarray(array, complex, order="C") for array in given]
    shapes = [sheet.values_shape if i == VALUES else array.shape for i, array in enumerate(operands)]
    shape = np.broadcast_shapes(*{*shapes, out[0].shape[:-2] if out else ()})
    T, R = out or np.empty((2, *shape, 2, 2), complex)
    if out and not all(a.shape == (*shape, 2, 2) and a.dtype == complex and a.flags.c_contiguous for a in (T, R)):
        raise ValueError(f"out must be two contiguous complex arrays of shape {(*shape, 2, 2)}")
    points = math.prod(shape)
    if not points:
        return T, R, Balance(0, 0.0, 0)

    axes = [axis for axis in range(-len(shape), 0) if shape[axis] > 1] or [-1]
    lengths = [shape[axis] for axis in axes] if shape else [1]
    strides = [
        [array.strides[len(own) + axis] // 16 if -axis <= len(own) and own[axis] > 1 else 0 for axis in axes]
        for array, own in zip(operands, shapes, strict=True)
    ]
    split = len(lengths) - 1
    while split and math.prod(lengths[split:]) < _MIN_COLUMNS:
        split -= 1

    scratch, untrusted = np.empty(SCRATCH_BYTES, np.uint8), np.empty(points, np.int64)
    listed, gain, gain_at = kernel()(
        np.array([array.ctypes.data for array in operands], np.int64),
        np.array(lengths, np.int64),
        np.array(strides, np.int64),
        split,
        np.array(list(sheet.varying), np.int64),
        sheet.order,
        float(light.sign),
        light.is_kt,
        matched,
        out is not None,
        scratch.ctypes.data,
        T.ctypes.data,
        R.ctypes.data,
        untrusted,
    )

    poles, grid = 0, shape or (1,)
    for start in range(0, listed, _REDONE_AT_ONCE):
        flat = untrusted[start : min(listed, start + _REDONE_AT_ONCE)]
        where = np.unravel_index(flat, grid)
        their_light = light.at(grid, where)
        with np.errstate(all="ignore"):
            t, r = scatter_numpy(sheet.at(grid, where), their_light, matched)
        T.reshape(-1, 2, 2)[flat], R.reshape(-1, 2, 2)[flat] = t, r
        redone = balance(t, r, their_light)
        poles += redone.poles
        if redone.gain > gain:
            gain, gain_at = redone.gain, int(flat[redone.gain_at])
    return T, R, Balance(poles, gain, gain_at)
