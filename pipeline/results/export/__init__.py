"""`export`: writes results as a file for another tool. A format is one module here, and one line in `FORMATS`."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..output import output_path
from ..selection import At
from ..store import ResultsLike, Store
from .csv_table import write_table
from .formats import ExportFormat, ExportRequest
from .matlab import write_matlab
from .netcdf import write_netcdf
from .rttbl import write_rttbl
from .tep import write_tep
from .touchstone import write_touchstone

FORMATS = (
    ExportFormat("CSV", (".csv",), write_table),
    ExportFormat("NetCDF", (".nc",), write_netcdf),
    ExportFormat("MATLAB", (".mat",), write_matlab),
    ExportFormat("Touchstone", (".s4p", ".s2p"), write_touchstone),
    ExportFormat("HFSS Fresnel table", (".rttbl",), write_rttbl),
    ExportFormat("TICRA TEP", (".tep",), write_tep),
)


def export(
    store: ResultsLike, output: str | os.PathLike[str], quantities: str | Sequence[str] = (), at: At | None = None
) -> list[Path]:
    """Writes results, or a part of them, as a file for another tool.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.
        output: The file. Its ending picks the format: .csv, .nc (NetCDF), .mat (MATLAB), .s4p or .s2p (Touchstone),
            .rttbl (a Fresnel table for HFSS SBR+) or .tep (for TICRA's tools).
        quantities: Names, as for `query`. By default, the file gets what the store holds.
        at: Fixes or narrows axes, as for `query`.

    Returns:
        The paths written. Touchstone takes one file for each angle and parameter value; other formats take one file.

    Example:
        >>> from metasweep.pipeline import export, run
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": [0, 30]}, "sheet": {"chi": {"ee_xx": "3 mm"}}}
        >>> result = run(job | {"output": {"store": "cell.zarr"}})
        >>> [path.name for path in export(result, "cell.s4p")]
        ['cell_theta0.s4p', 'cell_theta30.s4p']
    """
    opened = Store(store)
    formats = {suffix: each for each in FORMATS for suffix in each.suffixes}
    path = output_path(opened, output, formats)
    names = [quantities] if isinstance(quantities, str) else quantities
    chosen = list({found.name: found for found in map(opened.quantity, names)}.values())
    return formats[path.suffix.lower()].write(ExportRequest(opened, chosen, at, path))
