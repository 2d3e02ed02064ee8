"""TICRA's tabulated electrical properties of a periodic unit cell (TEP).

Each row holds R and then T, as 2×2 blocks in column-major order with TE first. Time goes as exp(+jωt). Every TE↔TM term
has the opposite sign to ours, in R and in T, and in the rows for the front and for the rear.
"""

import re
from array import array

import numpy as np

from ...core.units import parse_real, unit_size
from ...tabular.decimals import require_whole_ending
from ...tabular.dialect import Excerpt, fail
from ..options import DataOptions
from ..traces import Export, Trace, Variable
from .reader import DataInput, Reader

_KEYWORD = re.compile(r'[\s"]*\[(\w+)\](.*)')


def _recognizes(given: DataInput) -> bool:
    return bool(re.search(r"\[incidenceangles\]|^TICRA-EL_PROP", given.whole.text[:20_000], re.I))


def _read(given: DataInput, options: DataOptions) -> Export:
    whole = given.whole
    if whole.text.upper().startswith("TICRA-EL_PROP", 0, 20):
        fail(whole.path, 1, "this older TEP form has no frequencies; export the periodic unit cell form")
    numbers, frequencies = array("d"), list[float]()
    grid, declared, rows, line, body = np.zeros((0, 2)), 0, 0, 0, whole
    for line, offset, text in whole.lines():
        if not (match := _KEYWORD.match(text)):
            if frequencies:
                fail(whole.path, line, "the line has no keyword such as [SFront]; export the file again")
            continue
        keyword, cells = match[1].lower(), match[2].replace(";", " ").replace(", ", " ").replace(",", ".").split()
        try:
            if keyword in ("sfront", "srear"):
                if (
                    not frequencies
                    or keyword != ("sfront", "srear")[rows % 2]
                    or rows >= 2 * len(grid) * len(frequencies)
                ):
                    raise ValueError(f"[{match[1]}] is out of order, so a row is missing or repeated")
                if len(cells) != 16:
                    raise ValueError(f"the row is cut off or damaged: it has {len(cells)} of 16 numbers")
                numbers.extend(values := [float(cell) for cell in cells])
                if not np.isfinite(sum(values)):
                    raise ValueError("a value is not a finite number")
                body = body if rows else Excerpt(whole.path, whole.text, offset, None, line)
                rows += 1
            elif keyword == "frequency":
                if rows != 2 * len(grid) * len(frequencies) or len(cells) != 3 or not len(grid):
                    raise ValueError("rows are missing above this frequency, or it isn't written like 1 10.0 [GHz]")
                frequencies.append(parse_real(cells[1] + cells[2].strip("[]"), "frequency"))
                if frequencies[-1] <= 0:
                    raise ValueError("the frequency must be positive")
            elif keyword == "frequencies":
                declared = int("".join(cells))
            elif keyword == "parametersweeps" and cells != ["0"]:
                raise ValueError("parameter sweeps in TEP files aren't read, so give each geometry its own file")
            elif keyword == "incidenceangles" and not frequencies:
                grid = _angles(cells, len(whole.text))
        except ValueError as error:
            fail(whole.path, line, f"{error}; export the file again")
    if not rows or len(frequencies) != declared or rows != 2 * len(grid) * declared:
        found = f"{rows} of {2 * len(grid) * declared} rows"
        fail(whole.path, line, f"the file is cut off or damaged: it has {found}; export it again")
    require_whole_ending(body, None)

    # [frequency and angle, lit side, R or T, in, out]: each 2×2 block is column-major.
    blocks = np.frombuffer(numbers, complex).reshape(-1, 2, 2, 2, 2)
    frequency = np.repeat(frequencies, len(grid))
    theta, phi = (Variable(np.tile(angle, declared), "deg") for angle in grid.T)
    export = Export(whole.path, "TICRA TEP", negates_cross_terms=True)
    sides, pols = ("front", "back"), ("TE", "TM")
    for lit, through, into, out in np.ndindex(2, 2, 2, 2):
        ports = f"{sides[lit ^ through]} {pols[out]}", f"{sides[lit]} {pols[into]}"
        export.traces.append(Trace(*ports, frequency, blocks[:, lit, through, into, out], {"theta": theta, "phi": phi}))
    return export


def _angles(cells: list[str], size: int) -> np.ndarray:
    """(θ, φ) in the order of the rows: θ is the inner loop."""
    if len(cells) != 7 or not 0 < int(cells[2]) * int(cells[5]) <= size or int(cells[2]) < 0:
        raise ValueError("[IncidenceAngles] should give first, last and count for θ and for φ, then the unit")
    unit = unit_size(cells[6].strip("[]"), "angle")
    theta, phi = (unit * np.linspace(parse_real(cells[i]), parse_real(cells[i + 1]), int(cells[i + 2])) for i in (0, 3))
    return np.stack([np.tile(theta, len(phi)), np.repeat(phi, len(theta))], axis=1)


READER = Reader(_recognizes, _read)
