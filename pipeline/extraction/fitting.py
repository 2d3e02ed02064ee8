"""The first stage: fit each of a few frequencies on its own, and leave all that was found in a scratch file."""

import io
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...solver.arrays import Complex, Real
from ...solver.fitting.dipolar import Fitter
from ...solver.fitting.problem import Solution
from ...solver.fitting.spatial import CHOICES, PolynomialFit, PolynomialFitter, folds
from ..errors import RunError
from ..stores.chunks import read_checked, write_chunk
from ..stores.folder import RUN, Folder
from ..stores.ledger import Record
from .library import Band
from .options import Options


@dataclass
class Found:
    """At one frequency. `polynomials` and `errors` are keyed and ordered by `CHOICES`."""

    frequency: float
    solutions: list[Solution] = field(default_factory=list)
    polynomials: dict[int, PolynomialFit] = field(default_factory=dict)
    errors: Real = field(default_factory=lambda: np.full(len(CHOICES), np.nan))  # mean squares, by cross-validation


class Fitters:
    """All that one job's options call for, kept from one frequency to the next."""

    def __init__(self, options: Options, frequencies: int) -> None:
        self.options, self.dipolar = options, Fitter.of(options.unknowns, frequencies)
        order = options.spatial_order
        self.choices = [i for i, c in enumerate(CHOICES) if c[0] and (order == "auto" or c == (order, 0))]
        self.polynomial = {
            order: PolynomialFitter(options.unknowns, options.symmetry, options.reciprocal, order)
            for order in {CHOICES[i][0] for i in self.choices}
        }

    def fit(self, frequency: float, band: Band) -> Found:
        setting = self.options.setting(frequency)
        found = Found(frequency, self.dipolar.fit(band.samples, band.used, setting))
        if not found.solutions or not self.choices:
            return found
        start = min(found.solutions, key=lambda solution: (solution.gain > 0, solution.residual)).values
        found.polynomials = self._polynomials(frequency, band, start)
        if self.options.spatial_order == "auto":
            training, errors = band.samples[band.used], []
            for fold in folds(training):
                # Where the rest leave the sheet ambiguous, the fold is scored on the branch that all the samples chose.
                starts = start[None] if found.solutions[0].searched else None
                for plain in self.dipolar.fit(training, ~fold, setting, starts)[:1]:
                    fits = self._polynomials(frequency, Band(training, ~fold), plain.values)
                    higher = [fits[i].solution.held_out_error if i in fits else np.inf for i in self.choices]
                    errors.append([plain.held_out_error, *higher])
            if errors:
                found.errors = np.mean(np.square(errors), axis=0)
        return found

    def _polynomials(self, frequency: float, band: Band, dipolar: Complex) -> dict[int, PolynomialFit]:
        setting = self.options.setting(frequency)
        fits = {
            i: self.polynomial[CHOICES[i][0]].fit(band.samples, band.used, setting, dipolar, CHOICES[i][1])
            for i in self.choices
        }
        return {i: fit for i, fit in fits.items() if fit}


@dataclass(frozen=True)
class FitTask:
    options: Options
    frequencies: int  # in the whole band

    def __call__(self, folder: Folder, argument: tuple[int, Band]) -> Record:
        task, band = argument
        with threadpool_limits(1):  # the matrices are tiny, and the other cores have workers of their own
            fitters = Fitters(self.options, self.frequencies)
            found = [fitters.fit(frequency, part) for frequency, part in band.frequencies()]
        return {"files": {_key(task): write_chunk(folder, _key(task), np.frombuffer(_packed(found), np.uint8))}}


def read_found(folder: Folder, task: int) -> list[Found]:
    content = read_checked(folder, _key(task))
    if content is None:
        raise RunError(f"{folder.location}: {_key(task)} is damaged; mend it with `metasweep verify --repair`")
    return _unpacked(content)


def _key(task: int) -> str:
    return f"{RUN}/work/{task}"


# The scratch file is an npz with no pickle in it: a row for each solution, with each field's arrays end to end.
_SOLUTION = [column.name for column in fields(Solution)]
_DIPOLAR = 0


def _packed(found: list[Found]) -> bytes:
    rows: list[dict[str, Any]] = []
    for i, each in enumerate(found):
        plain = [(_DIPOLAR, PolynomialFit(s, np.zeros(0, complex), np.zeros(0, bool))) for s in each.solutions]
        for kind, fit in [*plain, *each.polynomials.items()]:
            rows.append(
                vars(fit.solution) | {"at": i, "kind": kind, "terms": fit.coefficients.ravel(), "dropped": fit.dropped}
            )
    arrays: dict[str, Any] = {
        "frequencies": [each.frequency for each in found],
        "errors": [each.errors for each in found],
    }
    for name, first in (rows[0] if rows else {}).items():
        column = [row[name] for row in rows]
        arrays[name] = np.concatenate(column) if np.ndim(first) else column
        if np.ndim(first):
            arrays[f"{name}_ends"] = np.cumsum([len(entry) for entry in column])
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def _unpacked(content: bytes) -> list[Found]:
    arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
    found = [Found(float(f), errors=e) for f, e in zip(arrays.pop("frequencies"), arrays.pop("errors"), strict=True)]
    columns = {
        name: np.split(column, arrays[f"{name}_ends"][:-1]) if f"{name}_ends" in arrays else column.tolist()
        for name, column in arrays.items()
        if not name.endswith("_ends")
    }
    for entries in zip(*columns.values(), strict=True):
        row = dict(zip(columns, entries, strict=True))
        solution = Solution(**{name: row[name] for name in _SOLUTION})
        if row["kind"] == _DIPOLAR:
            found[row["at"]].solutions.append(solution)
        else:
            found[row["at"]].polynomials[row["kind"]] = PolynomialFit(
                solution, row["terms"].reshape(-1, 4, 4), row["dropped"]
            )
    return found
