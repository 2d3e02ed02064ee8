"""Checks the arrays, and passes them to the kernels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Complex, Indices
from ..forward.power import Balance, balance
from ..forward.reference import scatter_numpy
from ..forward.stack import Layer, Slab, over_ground
from ..sheets.sheet import MatrixSheet, Sheet
from ..waves.incidence import Incidence
from .cache import kernel, layers_kernel
from .dipolar import SCRATCH_BYTES
from .layers import DIPOLAR, ELECTRIC, ENDS, MATRIX, SLAB, UNIAXIAL, UNTRUSTED
from .operands import ANGLE, LAYERS
from .sheets import TANGENTIAL_ELECTRIC

Output = tuple[Complex, Complex]

_MIN_COLUMNS = 24  # a shorter row would leave too many of its last eight lanes empty
_REDONE_AT_ONCE = 1 << 14


def scatter_layers(
    layers: Sequence[Layer], light: Incidence, grounded: bool = False, out: Output | None = None
) -> tuple[Complex, Complex, Balance]:
    """Return T and R of a stack, each (..., 2, 2) and referred to its outer faces, and their power balance.

    Args:
        layers: Slabs and sheets, from front to back. Their arrays broadcast with those of `light`.
        light: The frequencies, angles and half-spaces.
        grounded: Whether a perfect conductor replaces the back half-space.
        out: Two contiguous arrays to fill with T and R. All the inputs must broadcast to their shape.
    """
    if grounded:
        light = over_ground(light)
    elif len(layers) == 1 and isinstance(layers[0], Sheet):
        return _scatter_dipolar(layers[0], light, weigh=True, out=out)

    operands = [_operand(array) for array in light.arrays]
    steps = [[ENDS, ANGLE, LAYERS, 0, 0, 0, 0]]
    entries: dict[int, int] = {}
    for layer in layers[:: -light.sign]:
        start, strides = len(operands), [0, 0, 0, 0]
        if isinstance(layer, Slab):
            kind = SLAB if layer.eps_z is None else UNIAXIAL
            arrays = (layer.medium.eps, layer.medium.mu, layer.eps_z, layer.thickness)
            operands += [_operand(array) for array in arrays if array is not None]
        elif isinstance(layer, Sheet):
            kind = ELECTRIC if _is_electric(layer) else DIPOLAR
            operands += [_operand(light.phi - layer.rotation), *_sheet_operands(layer)]
            entries.update(enumerate(layer.varying, start + 2))
        else:
            kind, blocks = MATRIX, _blocks(layer)[..., :: light.sign, :, :: light.sign, :]
            strides = list(blocks.strides[-4:])
            operands.append(_Operand(blocks, layer.shape))
        steps.append([kind, start, len(operands), *strides])
    shape, T, R = _outputs(operands, out)
    if not T.size:
        return T, R, Balance(0, 0.0, 0)
    tables = np.array(steps, np.int64), np.array([entries.get(i, 0) for i in range(len(operands))], np.int64)
    options = float(light.sign), light.is_kt, grounded
    found = layers_kernel()(*_locate(operands, shape), *tables, *options, T.ctypes.data, R.ctypes.data)
    if found[0] == UNTRUSTED:  # NumPy finds the sheets' matrices, with pivoting
        layers = [
            MatrixSheet.from_dipolar(layer, light.k0, light.kt, light.phi) if isinstance(layer, Sheet) else layer
            for layer in layers
        ]
        return scatter_layers(layers, light, grounded, (T, R))
    return T, R, Balance(*found)


def scatter_compiled(sheet: Sheet, light: Incidence) -> tuple[Complex, Complex, int]:
    """Return T and R of one dipolar sheet, and the number of poles. It saves time by not computing the gain."""
    T, R, found = _scatter_dipolar(sheet, light, weigh=False, out=None)
    return T, R, found.poles


class _Operand(NamedTuple):
    """A complex128 array, and the shape of the leading axes that run over points."""

    array: Complex
    shape: tuple[int, ...]


def _operand(value: ArrayLike) -> _Operand:
    array = np.asarray(value, complex, order="C")
    return _Operand(array, array.shape)


def _outputs(operands: list[_Operand], out: Output | None) -> tuple[tuple[int, ...], Complex, Complex]:
    """Return the shape of the grid of points, and the arrays for T and R."""
    shape = np.broadcast_shapes(*{*(operand.shape for operand in operands), out[0].shape[:-2] if out else ()})
    T, R = out or np.empty((2, *shape, 2, 2), complex)
    if out and not all(a.shape == (*shape, 2, 2) and a.dtype == complex and a.flags.carray for a in out):
        raise ValueError(f"out must be two contiguous, writable complex arrays of shape {(*shape, 2, 2)}")
    return shape, T, R


def _sheet_operands(sheet: Sheet) -> list[_Operand]:
    return [
        _Operand(np.asarray(sheet.values, complex, order="C"), sheet.values_shape),
        *map(_operand, sheet.varying.values()),
    ]


def _is_electric(sheet: Sheet) -> bool:
    present = np.flatnonzero(sheet.values.reshape(-1, 36).any(axis=0))
    return {*present.tolist(), *sheet.varying} <= set(TANGENTIAL_ELECTRIC)


def _locate(operands: list[_Operand], shape: tuple[int, ...]) -> tuple[Indices, Indices, Indices, int]:
    """Return the operands' addresses, the lengths of the axes longer than 1, and the strides along those axes.

    The last item is the first of those axes that belongs to the columns of the kernels' table of points.
    """
    axes = [axis for axis in range(-len(shape), 0) if shape[axis] > 1] or [-1]
    lengths = [shape[axis] for axis in axes] if shape else [1]
    strides = np.zeros((len(operands), len(axes)), np.int64)
    for i, (array, own) in enumerate(operands):
        if own:
            strides[i] = [array.strides[len(own) + a] // 16 if -a <= len(own) and own[a] > 1 else 0 for a in axes]
    split = len(lengths) - 1
    while split and math.prod(lengths[split:]) < _MIN_COLUMNS:
        split -= 1
    addresses = np.array([operand.array.ctypes.data for operand in operands], np.int64)
    return addresses, np.array(lengths, np.int64), strides, split


def _blocks(sheet: MatrixSheet) -> NDArray[Any]:
    """Return a sheet's matrix as (..., side out, polarization out, side in, polarization in), if possible as a view."""
    values = np.asarray(sheet.values, complex)
    if any(stride % 16 for stride in values.strides):
        values = values.copy()
    return values.reshape(*sheet.shape, 2, 2, 2, 2)


def _scatter_dipolar(
    sheet: Sheet, light: Incidence, weigh: bool, out: Output | None
) -> tuple[Complex, Complex, Balance]:
    """Run the dipolar kernel, and solve again with NumPy the few points at which it lost too many digits."""
    k0, angle, phi, *media = light.arrays
    operands = [_operand(array) for array in (k0, angle, phi - sheet.rotation, *media)]
    operands += _sheet_operands(sheet)
    shape, T, R = _outputs(operands, out)
    if not T.size:
        return T, R, Balance(0, 0.0, 0)

    scratch, untrusted = np.empty(SCRATCH_BYTES, np.uint8), np.empty(math.prod(shape), np.int64)
    listed, gain, gain_at = kernel()(
        *_locate(operands, shape),
        np.array(list(sheet.varying), np.int64),
        float(light.sign),
        light.is_kt,
        weigh,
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
            t, r = scatter_numpy(sheet.at(grid, where), their_light)
        T.reshape(-1, 2, 2)[flat], R.reshape(-1, 2, 2)[flat] = t, r
        redone = balance(t, r, their_light)
        poles += redone.poles
        if redone.gain > gain:
            gain, gain_at = redone.gain, int(flat[redone.gain_at])
    return T, R, Balance(poles, gain, gain_at)
