"""How an error in one sheet's matrix shows in T and R of a stack."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Real
from ..forward.stack import Layer
from ..sheets.sheet import MatrixSheet, Sheet
from ..waves.incidence import Incidence

_STEP = 1e-7
# Two orthogonal patterns with entries of size 1, for the two columns of one side.
_PATTERNS = np.exp(0.5j * np.pi * np.array([[[0, 0], [1, 2], [2, 0], [3, 2]], [[0, 1], [0, 0], [1, 0], [2, 0]]]))


def amplification(layers: Sequence[Layer], at: int, side: int, light: Incidence, grounded: bool) -> Real:
    """Returns the RMS change of the stack's eight coefficients, over an RMS error of one sheet's response.

    The response is that of sheet `at` to waves that reach it from one `side` (0 is the front). The factor is 1 for a
    sheet alone in vacuum, and is large in a resonant cavity. It is found by finite differences in two directions.
    """
    from ..compiled import scatter_layers  # it imports numba, which is slow

    sheet = layers[at]
    if isinstance(sheet, Sheet):
        sheet = MatrixSheet.from_dipolar(sheet, light.k0, light.kt, light.phi)
    if not isinstance(sheet, MatrixSheet):
        raise ValueError(f"layer {at} is not a sheet")
    changes = np.zeros((3, 4, 4), complex)
    changes[1:, :, 2 * side : 2 * side + 2] = _STEP * _PATTERNS
    stacks = ([*layers[:at], MatrixSheet(sheet.values + change), *layers[at + 1 :]] for change in changes)
    plain, *changed = (np.concatenate(scatter_layers(stack, light, grounded)[:2], axis=-1) for stack in stacks)
    squares = sum((np.abs(each - plain) ** 2).mean(axis=(-2, -1)) for each in changed)
    return np.asarray(np.sqrt(squares / len(changed)) / _STEP)
