"""The isotropic Fresnel tables of HFSS SBR+.

A row holds R of TE and of TM, and then T of each, if there is any. Frequency is the inner loop, and θ the outer. R of
TM has the opposite sign to ours. R and T both refer to the front face.
"""

import re

import numpy as np

from ....solver.arrays import Real
from ...core.units import parse_real
from ...tabular.decimals import require_whole_ending
from ...tabular.dialect import fail, typed
from ..options import DataOptions
from ..traces import Export, Trace, Variable
from .keyword_lines import Line, count_in, numbers_in, significant_lines
from .reader import DataInput, Reader

_KIND = re.compile(r'^[ \t"]*((?:Anisotropic)?(?:RTTable|ReflTab[l1]e))[ \t",;]*$', re.I | re.M)
_ONE_FREQUENCY = re.compile(r"^#.*(?:table for|simulated at) +(\d[\d.e+-]* ?[kMGT]?Hz)", re.I | re.M)
_ENTRIES = (
    ("front TE", "front TE", 1),
    ("front TM", "front TM", -1),
    ("back TE", "front TE", 1),
    ("back TM", "front TM", 1),
)


def _kind(given: DataInput) -> str:
    found = _KIND.search(typed(given.whole.text[:20_000]))
    return found[1].lower() if found else ""


def _read(given: DataInput, options: DataOptions) -> Export:
    path, kind, size = given.path, _kind(given), len(given.whole.text)
    if kind.startswith("anisotropic"):
        fail(path, 0, "it is an anisotropic Fresnel table, which is not read; export the cell's S-parameters from HFSS")
    lines = list(significant_lines(given.whole))
    lines = lines[next(i for i, (_, text) in enumerate(lines) if text.lower() == kind) + 1 :]
    widest, steps, band = 90.0, None, None
    while band is None:
        if not lines:
            fail(path, 0, "it has no line MonoFreq or MultiFreq, so it is cut off; export it again")
        number, text = lines.pop(0)
        keyword, rest = [*re.split(r"[\s;]+", text, maxsplit=1), ""][:2]
        if keyword.lower() == "thetamax":
            (widest,) = numbers_in(path, (number, rest), 1)
        elif keyword.lower() in ("monofreq", "multifreq"):
            band = _band(given, options, (number, rest)) if keyword.lower() == "multifreq" else _single(given, options)
        elif keyword.lower() != "rttblver":
            steps = count_in(path, (number, text), size)
    if steps is None or len(lines) != (steps + 1) * len(band):
        expected = "no number of steps in θ" if steps is None else f"{len(lines):,} of {(steps + 1) * len(band):,} rows"
        fail(path, lines[-1][0] if lines else 0, f"it has {expected}; export it again")
    count = 4 if kind == "rttable" else 2
    table = np.array([numbers_in(path, line, 2 * count) for line in lines]).view(complex).reshape(steps + 1, -1, count)
    require_whole_ending(given.whole, None)

    export = Export(path, "HFSS Fresnel table", lit_angles=True, is_insertion=True)
    export.assume("R of TM has the opposite sign to ours, and is negated")
    export.has_own_signs = True
    theta, used = np.linspace(0, widest, steps + 1), steps + 1
    # Writers fill the table up to 90° with zeros, or with copies of the last angle that they computed.
    while used > 1 and (not table[used - 1].any() or (table[used - 1] == table[used - 2]).all()):
        used -= 1
    if 1 < used <= steps:
        export.assume(f"the rows past θ = {theta[used - 1]:g}° only fill the table")
    used = min(used if used > 1 else steps + 1, int((theta < 90).sum()))  # grazing light says nothing of a sheet
    angles = {"theta": Variable(np.repeat(theta[:used], len(band)), "deg"), "phi": Variable(np.array(0.0), "deg")}
    for (out, into, sign), values in zip(_ENTRIES, table[:used].reshape(-1, count).T, strict=False):
        export.traces.append(Trace(out, into, np.tile(band, used), sign * values, angles))
    return export


def _band(given: DataInput, options: DataOptions, line: Line) -> Real:
    if options.frequency:
        (options.place / "frequency").fail(f"{given.path.name} gives its own frequencies; remove this key")
    first, last, steps = numbers_in(given.path, line, 3)
    if not 0 < first <= last:
        fail(given.path, line[0], "the frequencies must be positive and rising; correct the line")
    return np.linspace(
        first * 1e9, last * 1e9, count_in(given.path, (line[0], str(steps)), len(given.whole.text)) + 1
    ).round(3)


def _single(given: DataInput, options: DataOptions) -> Real:
    stated = _ONE_FREQUENCY.search(given.whole.text, 0, 20_000)
    try:
        return np.array([options.frequency or parse_real(stated[1] if stated else "", "frequency")])
    except ValueError:
        fail(given.path, 0, 'it doesn\'t give its frequency; add a key such as frequency = "10 GHz" to [[data]]')


READER = Reader(lambda given: bool(_kind(given)), _read, extra_keys=("frequency",))
