"""`Fit`, the result of `fit` and `open_fit`."""

import json
import os
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.fitting.flags import FLAGS
from ..core.errors import InputError
from ..core.summary import Summary
from ..core.units import counted
from ..execution.run import clear, half_made
from ..jobs.file import read_job
from ..kinds.extraction.given import KEY as GIVEN
from ..kinds.sweep.fitted import finished_fit, read_fit
from ..stores.attributes import read_root
from ..stores.folder import CLAIMS, RUN, Folder, from_store, open_folder, relative_to_store, write_errors
from ..stores.ledger import read_records
from ..stores.memory import MemoryFolder
from ..stores.reader import StoreReader
from .jobs import sweep_and_warn

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_RUN = (f"{RUN}/zarr.json", f"{RUN}/done/", f"{RUN}/work/", GIVEN)  # what a copy needs; not a lock or a claim


class Fit:
    """A fitted cell, or a library of cells. `fit` and `open_fit` make one.

    It can stand as a sheet in a job's dict, and wherever `query`, `plot`, `export`, `report` or `poles` take a store.

    Attributes:
        folder: Where its store's files are: in memory, or where it was opened.
        warnings: What the fit found wrong, in words.

    Example:
        >>> from metasweep.pipeline import fit, sweep
        >>> job = {"sweep": {"frequency": [9e9, 10e9], "theta": [0, 20, 40]}, "sheet": {"chi": {"ee_xx": "4 mm"}}}
        >>> cell = fit(sweep(job), components=["ee_xx"], hold_out={"theta": 20})
        >>> cell.model, cell.held_out_error < 1e-12, cell.passive
        ('dipolar', True, True)
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._memory = folder if isinstance(folder, MemoryFolder) else _in_memory(folder)
        read_fit(self._memory)
        self._attributes = StoreReader(self._memory).attributes
        self.warnings: list[str] = list(self._attributes["warnings"])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_dataset"}

    @cached_property
    def _dataset(self) -> "xr.Dataset":
        return StoreReader(self._memory).dataset(chunks=None)

    @property
    def dataset(self) -> "xr.Dataset":
        """Every array of the store, such as `residual` and the flags at each frequency."""
        return self._dataset.compute().copy(deep=True)

    @property
    def chi(self) -> "xr.DataArray":
        """The dipolar χ in metres, over any library axes, frequency (Hz) and component. NaN where it is undetermined.

        If `model` is not "dipolar", χ is not the sheet that was scored. Use `predict` for that sheet's T and R.
        """
        return self._dataset["chi"].compute().copy()

    @property
    def chi_std(self) -> "xr.DataArray":
        """The RMS error that noise gives `chi`, in metres. NaN without `std` or spare samples."""
        return self._dataset["chi_std"].compute().copy()

    @property
    def model(self) -> str:
        """The name of the model that `predict` uses. If a library's cells differ, their names are joined by "or"."""
        stored = read_fit(self._memory)
        models = (stored.cell(index) for index in np.ndindex(stored.fitted.shape[:-1]))
        return " or ".join(sorted({model.name for model in models if model}))

    @property
    def residual(self) -> float:
        """The model's RMS misfit of the complex T and R, over all the samples fitted."""
        return self._rms(held_out=False)

    @property
    def held_out_error(self) -> float:
        """The model's RMS misfit over all the samples held out. NaN if there is no `hold_out`."""
        return self._rms(held_out=True)

    @property
    def expected_error(self) -> float:
        """The model's own estimate of its RMS error between the samples. It needs no `hold_out`.

        It covers all azimuths, within the range of θ fitted. For a library it is that of the worst cell. It is NaN
        unless the fit was made with `model="rational"` or `model="auto"`.
        """
        return self._worst("expected")

    def _worst(self, figure: str) -> float:
        """The largest value of a figure in the records of the cells, or NaN if a record lacks it."""
        records = read_records(self._memory, "assemble", self._attributes["tasks"]["assemble"])
        return float(np.max([(record or {}).get(figure, np.nan) for record in records]))

    def _rms(self, held_out: bool) -> float:
        errors = np.abs(self._dataset["sample_model"].values - self._dataset["sample_value"].values)
        errors = errors[np.isfinite(errors) & (self._dataset["sample_held_out"].values == held_out)]
        return float(np.sqrt(np.mean(errors**2))) if errors.size else np.nan

    @property
    def gain(self) -> float:
        """The largest ratio of power out to power in over the angles fitted, or 1 if the model is passive.

        It is NaN if the model is not passive and the store doesn't record by how much.
        """
        return 1.0 if self.passive else self._worst("gain") or np.nan

    @property
    def converged(self) -> bool:
        """Whether the fit converged at every frequency that has samples."""
        return not self._faults["converged"]

    @property
    def identifiable(self) -> bool:
        """Whether the samples determine every unknown of `chi`, at every frequency."""
        return not self._faults["identifiable"]

    @property
    def ambiguous(self) -> bool:
        """Whether another χ fits as well, at any frequency."""
        return bool(self._faults["ambiguous"])

    @property
    def passive(self) -> bool:
        """Whether the model has no gain beyond the noise, at every frequency and over the angles fitted."""
        return not self._faults["passive"]

    @property
    def _faults(self) -> dict[str, int]:
        return read_fit(self._memory).faults

    def predict(self, **keys: Any) -> "xr.Dataset":
        """Computes T and R of the fitted model, in the media and the known layers of the fit.

        Args:
            **keys: The keys of [sweep]: `frequency` (Hz) or `wavelength` (metres), `theta` (degrees) or `kt`, `phi`
                (degrees) and `direction`. Each is a value, a list, an array or a range. The defaults are the fit's own
                frequencies, and forward light at normal incidence.

        Returns:
            A Dataset like that of `sweep`. Its warnings, such as for angles past those fitted, are raised as Python
            warnings.

        Raises:
            InputError: A key is not valid, or a frequency is outside the band.

        Example:
            >>> from metasweep.pipeline import fit, sweep
            >>> job = {"sweep": {"frequency": [9e9, 10e9], "theta": [0, 40]}, "sheet": {"chi": {"ee_xx": "4 mm"}}}
            >>> cell = fit(sweep(job), components=["ee_xx"])
            >>> cell.predict(frequency="9 GHz", theta=[5, 15], phi=20)["T"].shape
            (1, 1, 1, 2, 2, 2)
        """
        return sweep_and_warn(read_job({"sweep": keys, "sheet": _Held(self._memory)}, name="predict()", store=""))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> str:
        """Writes the fit as an extraction's store, which can be swept, verified and repaired.

        Args:
            path: The store's folder or URL.
            overwrite: Replace a store that is already there. Anything else that is there is never replaced.

        Returns:
            The store's location.

        Raises:
            InputError: Something is already there.
            RunError: The store can't be written, or a run is writing it.

        Example:
            >>> from metasweep.pipeline import fit, sweep, verify
            >>> samples = sweep({"sweep": {"frequency": [9e9, 10e9]}, "sheet": {"chi": {"ee_xx": "4 mm"}}})
            >>> verify(fit(samples, components=["ee_xx"]).save("cell.zarr")).complete
            True
        """
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"expected the path of a store, not {type(path).__name__}")
        target = open_folder(path if "://" in str(path) else Path(path).expanduser().resolve())
        files, root = dict(self._memory.files), json.loads(self._memory.files["zarr.json"])
        job_path = from_store(root["attributes"]["job_path"], self.folder.location)
        root["attributes"]["job_path"] = relative_to_store(job_path, target.location)
        del files["zarr.json"]

        _require_room(target, overwrite)
        with write_errors(target):
            target.lock()
            try:
                _require_room(target, overwrite)  # a run may have made a store before the lock was ours
                target.remove(CLAIMS)
                clear(target)
                for key, content in files.items():
                    target.write(key, content)
                target.write("zarr.json", json.dumps(root, indent=1).encode())  # last, so a partial copy doesn't open
            finally:
                target.unlock()
        return target.location

    def _verdict(self) -> str:
        faults = [flag.fault for flag in FLAGS if read_fit(self._memory).model_faults[flag.name]]
        if faults or self.warnings:
            return ", ".join([*faults, counted(len(self.warnings), "warning")])
        return "no warnings"

    def __repr__(self) -> str:
        errors = f"residual {self.residual:.3g}"
        if np.isfinite(self.held_out_error):
            errors += f", held-out error {self.held_out_error:.3g}"
        if np.isfinite(self.expected_error):
            errors += f", expected error {self.expected_error:.2g}"
        return f"<Fit: {self.model or 'no'} model, {self._attributes['summary']['fits']}; {errors}; {self._verdict()}>"

    def __str__(self) -> str:
        return str(
            Summary(self.folder.location, {"model": self.model, **self._attributes["summary"]}, self.warnings, True)
        )

    def _repr_html_(self) -> str:
        facts = {"model": self.model, **self._attributes["summary"]}
        cell = 'style="text-align: left"'
        rows = "".join(f"<tr><th {cell}>{escape(k)}</th><td {cell}>{escape(v)}</td></tr>" for k, v in facts.items())
        items = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
        # These two classes keep a notebook from typesetting a user's $…$ as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>Fit: {escape(self._verdict())}</strong></p>'
            f"<table>{rows}</table>{f'<ul>{items}</ul>' if items else ''}</div>"
        )


class _Held:
    """Stands for a fit's copy in memory, in a job's dict."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder


def _in_memory(folder: Folder) -> MemoryFolder:
    """A copy of a store under the same name. It leaves out files that are not the store's."""
    reader = finished_fit(folder)
    keys = [key for key in folder.sizes() if key.partition("/")[0] in reader or key.startswith(_OF_THE_RUN)]
    pairs = zip(["zarr.json", *keys], folder.read_each(["zarr.json", *keys]), strict=True)
    return MemoryFolder(folder.location, {key: content for key, content in pairs if content is not None})


def _require_room(target: Folder, overwrite: bool) -> None:
    if read_root(target):
        if not overwrite:
            raise InputError(f"{target.location} already holds a store; pass overwrite=True, or name another path")
    elif (target.children() and not half_made(target)) or Path(target.location).is_file():
        raise InputError(f"{target.location} is not a metasweep store, and is never replaced; name another path")
