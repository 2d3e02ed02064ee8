"""A fit's samples, and its predictions for them, as the rows of a table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Real
from ...solver.samples import COEFFICIENTS
from ...solver.waves.incidence import DIRECTIONS
from ...solver.waves.polarization import POLARIZATIONS
from ..core.errors import InputError
from ..core.lookup import AxisLookup
from ..results.selection import At, Selection, pick_on
from ..results.store import tell

SAMPLE_AXES = ("direction", "phi", "theta")
_SAMPLE_COLUMNS = ("theta", "phi", "direction", "coefficient", "pol_out", "pol_in", "value", "model", "held_out")


@dataclass(frozen=True)
class SampleRows:
    """A fit's samples and its predictions for them, as columns. `band` is each row's flat position in the selection."""

    columns: dict[str, NDArray[Any]]

    @classmethod
    def read(cls, selection: Selection) -> "SampleRows":
        store = selection.store
        names = [f"sample_{column}" for column in _SAMPLE_COLUMNS]
        quantities = [store.stored(name) for name in names]
        count = store.reader.shape("sample_value")[-1]
        whole = replace(selection, picks={**selection.picks, "sample": range(count)})
        arrays = {name[7:]: v.reshape(-1, count) for name, v in zip(names, whole.read(*quantities), strict=True)}
        known = ~np.isnan(arrays["value"])
        return cls({name: values[known] for name, values in arrays.items()} | {"band": np.nonzero(known)[0]})

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def where(self, rows: Any) -> "SampleRows":
        return SampleRows({name: column[rows] for name, column in self.columns.items()})

    def names(self) -> NDArray[Any]:
        """The coefficient of each row, such as T_TM_TM."""
        table = np.array([[[f"{c}_{o}_{i}" for i in POLARIZATIONS] for o in POLARIZATIONS] for c in COEFFICIENTS])
        return np.asarray(table[self["coefficient"], self["pol_out"], self["pol_in"]])

    def drifts(self) -> bool:
        """Whether θ changes with frequency, as in a waveguide, so that no curve over the band has one θ."""
        pairs = np.unique(np.stack([self["band"], self["theta"]]), axis=1)
        return len(np.unique(self["band"])) > 2 and len(np.unique(pairs[1])) > pairs.shape[1] / 2

    def theta_series(self) -> Real:
        """The rank of each row's θ among the values of θ at its frequency."""
        pairs, which = np.unique(np.stack([self["band"], self["theta"]]), axis=1, return_inverse=True)
        return np.asarray(np.arange(pairs.shape[1]) - np.searchsorted(pairs[0], pairs[0]), float)[which.ravel()]

    def narrowed(self, selection: Selection, at: At) -> "SampleRows":
        rows = self
        for axis in SAMPLE_AXES:
            if axis in at:
                values = np.unique(rows[axis])
                lookup = (
                    AxisLookup(axis, np.array(DIRECTIONS)[values], tell)
                    if axis == "direction"
                    else AxisLookup(axis, values, tell, "deg")
                )
                rows = rows.where(
                    np.isin(rows[axis], values[np.asarray(pick_on(selection.store, lookup, at[axis])[0])])
                )
        return rows

    def of(self, selection: Selection, coefficient: str) -> "SampleRows":
        names = self.names()
        if coefficient not in names:
            raise InputError(
                f"{selection.store.location}: the data have no {coefficient} here, only {', '.join(np.unique(names))}; "
                "for any other, sweep the fit with `[sheet] from`"
            )
        return self.where(names == coefficient)
