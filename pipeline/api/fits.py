"""`fit` and `open_fit`, which return a `Fit`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..data.extract_section import ExtractSection
from ..data.options import DataSection
from ..execution.in_process import run_in_process
from ..execution.run import Progress
from ..jobs.file import read_job
from ..kinds.extraction.given import keep
from ..kinds.extraction.job import ExtractionJob
from ..stores.memory import MemoryFolder
from ..stores.reader import folder_of
from .fit_result import Fit


def fit(
    samples: Any,
    *,
    media: Mapping[str, Any] | None = None,
    layers: Sequence[Mapping[str, Any]] | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Fit:
    """Fits a sheet to samples of T and R, in memory. It writes no file, and starts no cluster.

    The numbers and the errors are those of the same job through `run`. The fit's warnings are raised as Python
    warnings, and kept in its `warnings`.

    Args:
        samples: A sample table as a pandas DataFrame, an xarray Dataset laid out like a sweep's, a scikit-rf Network,
            the path or pattern of data files, or a list of these. An item may also be a dict with the keys of
            [[data]], such as `{"path": network, "theta": 30}`.
        media: The table [media] of a job, such as `{"back": {"eps": 2.1}}`. Both sides are vacuum by default.
        layers: The list [[layers]] of a job: the known slabs, and `{"unknown": True}` where the sheet lies.
        progress: Called with a stage's name, the number of its tasks that are done, and the number in all.
        **keys: The keys of [extract], such as `symmetry`, `components`, `hold_out`, `model` and `spatial_order`.
            Keys of [[data]], such as `theta` or `front_plane`, apply to all the samples. Numbers with no unit are in
            Hz, metres and degrees.

    Returns:
        The fit, with `chi`, its errors and its warnings. It can predict other angles, and be saved as a store.

    Raises:
        InputError: A key or a sample is not valid. The message names it, and the fix.
        TypeError: `samples` is none of the types above, or `progress` is not a function.

    Example:
        Two angles of a known sheet give its susceptibilities back.

        >>> from metasweep.pipeline import fit, sweep
        >>> chi = {"ee_xx": "4-1j mm", "ee_zz": "1 mm"}
        >>> samples = sweep({"sweep": {"frequency": [9e9, 10e9], "theta": [0, 40]}, "sheet": {"chi": chi}})
        >>> cell = fit(samples, components=["ee_xx", "ee_zz"])
        >>> cell.chi.sel(component="ee_xx").values.round(9)
        array([0.004-0.001j, 0.004-0.001j])
        >>> cell.residual < 1e-12, cell.warnings
        (True, [])
    """
    data_keys = DataSection.model_fields.keys() - ExtractSection.model_fields.keys() - {"path"}
    extract = {key: value for key, value in keys.items() if key.lower() not in data_keys}
    file = read_job({"extract": extract, "media": media, "layers": layers}, name="fit()", store="")
    job = ExtractionJob(file, (samples, {key: value for key, value in keys.items() if key not in extract}))
    folder = MemoryFolder()
    run_in_process(job, folder, progress)
    keep(folder, file, job.data)
    result = Fit(folder)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def open_fit(store: str | os.PathLike[str]) -> Fit:
    """Opens the store of an extraction, and checks every chunk of it.

    Args:
        store: The store's path or URL, or the result of `run`.

    Returns:
        The fit, as `fit` would return it. It keeps the values that the store had when it was opened.

    Raises:
        InputError: There is no finished extraction there.
        RunError: The store is damaged.

    Example:
        >>> from metasweep.pipeline import fit, open_fit, sweep
        >>> samples = sweep({"sweep": {"frequency": [9e9, 10e9]}, "sheet": {"chi": {"ee_xx": "4 mm"}}})
        >>> _ = fit(samples, components=["ee_xx"]).save("strips.zarr")
        >>> open_fit("strips.zarr").chi.sizes["frequency"]
        2
    """
    return Fit(folder_of(store))
