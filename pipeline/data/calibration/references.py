"""Finds, for each sweep of a sample, the reference measurement of the same entry at the same angle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....solver.arrays import Complex
from ...core.units import format_span, format_value
from ...tabular.distinct import row_codes
from ..options import DataOptions
from ..traces import Export, Trace


def sweeps_of(export: Export) -> Iterator[Trace]:
    """Splits the traces, so that each has one value of every variable, and rising frequencies."""
    for trace in export.traces:
        varying = [variable.values for variable in trace.variables.values() if variable.values.ndim]
        codes = row_codes(*varying) if varying else np.zeros(len(trace.value), int)
        order = np.lexsort((trace.frequency, codes))
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            part = trace[rows]
            variables = {name: each if each.text else each.collapsed() for name, each in part.variables.items()}
            yield replace(part, variables=variables)


@dataclass
class References:
    """The sweeps in the files of one key, such as `air`, by their ports."""

    key: str
    options: DataOptions
    sweeps: dict[tuple[str, str], list[tuple[str, Trace]]]

    @classmethod
    def of(cls, key: str, exports: list[Export], options: DataOptions) -> "References":
        found = cls(key, options, {})
        for export in exports:
            for sweep in sweeps_of(export):
                if sweep.into not in export.unlit:
                    found.sweeps.setdefault((sweep.out, sweep.into), []).append((export.path.name, sweep))
        return found

    def values(self, sample: Trace, name: str, ports: tuple[str, str] | None = None) -> Complex | None:
        """The reference for a sweep of the file `name`. None if no file has that entry, or the entry at `ports`."""
        if not (candidates := self.sweeps.get(ports or (sample.out, sample.into))):
            return None
        known = {key: value for key, value in self.options.angles.items() if isinstance(value, float)}
        known |= {key: float(each.values) for key, each in sample.variables.items() if not each.text}
        matching = [
            (file, sweep)
            for file, sweep in candidates
            if all(
                np.isclose(each.values, known[key], 1e-4, 0) for key, each in sweep.variables.items() if key in known
            )
        ]
        place = self.options.place / self.key
        if not matching:
            shared = (key for key in known if key in candidates[0][1].variables)
            wanted = ", ".join(f"{key} = {format_value(known[key])}" for key in shared)
            place.fail(f"has no file for {name}, which has {wanted}; add that measurement, or leave {name} out of path")
        if len(matching) > 1:
            place.fail(
                f"{matching[0][0]} and {matching[1][0]} both fit {name}; name one file, or put the same name in "
                "braces, such as {theta}, in this key and in path"
            )
        file, sweep = matching[0]
        rows = np.searchsorted(sweep.frequency, sample.frequency * (1 - 1e-7)).clip(max=len(sweep.frequency) - 1)
        if not np.allclose(sweep.frequency[rows], sample.frequency, 1e-6, 0):
            own, other = (format_span(f[0], f[-1], len(f), "Hz") for f in (sweep.frequency, sample.frequency))
            place.fail(f"{file} has {own}, but {name} has {other}; measure both at the same frequencies")
        return np.asarray(sweep.value[rows])
