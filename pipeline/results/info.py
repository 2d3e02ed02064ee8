"""`info`: a summary of what a store holds."""

import math

from ..core.summary import Summary
from ..core.units import format_bytes, format_span
from ..jobs.kind import kind_named
from ..stores.reader import StoreReader
from ..stores.reading import progress, unfinished_warning
from .store import ResultsLike, open_reader

_MOST_LABELS = 4


def info(store: ResultsLike) -> Summary:
    """Says what a store holds, whether it is finished, and what its run warned of. It reads no results.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.

    Returns:
        A summary with `facts` and `warnings` as text. It is `complete` unless the store is unfinished or damaged.

    Example:
        >>> from metasweep.pipeline import info, run
        >>> job = {"sweep": {"frequency": ["8 GHz", "9 GHz"]}, "sheet": {"chi": {"ee_xx": "3 mm"}}}
        >>> summary = info(run(job | {"output": {"store": "cell.zarr"}}))
        >>> summary.complete, summary.facts["frequency"]
        (True, '8 GHz to 9 GHz, 2 values')
    """
    reader = open_reader(store)
    attributes = reader.attributes
    facts = {"store": reader.location, "kind": attributes["kind"]}
    if "format_version" in attributes:
        facts["kind"] += f", format {attributes['format_version']}"
    if "metasweep_version" in attributes:
        facts["written by"] = f"metasweep {attributes['metasweep_version']}"
    facts["state"] = "complete" if attributes["complete"] else "unfinished"
    trouble = []
    if isinstance(reader, StoreReader):
        reader.check_layout()
        if trouble := unfinished_warning(reader.folder, attributes):
            facts["state"] = (
                "damaged" if attributes["complete"] else f"unfinished, {progress(reader.folder, attributes)}"
            )

    kind, kept = kind_named(attributes["kind"]), {} if isinstance(reader, StoreReader) else reader.kept
    for dim in reader.dims(kind.main_array):
        (length,) = reader.shape(dim)
        if reader.dtype(dim).kind != "U":
            first, last = (reader.read(dim, (slice(index, index + 1),)).item() for index in (0, length - 1))
            facts[dim] = format_span(first, last, length, reader.array_attributes(dim).get("units", ""))
        elif length <= _MOST_LABELS:
            facts[dim] = ", ".join(reader.read(dim)[kept.get(dim, slice(None))])
    size = sum(math.prod(reader.shape(name)) * reader.dtype(name).itemsize for name in reader.variables)
    listed = (name for name in reader.variables if not name.startswith(kind.quantities.CATALOG.internal))
    names = dict.fromkeys("sample_*" if name.startswith("sample_") else name for name in listed)
    facts["holds"] = f"{', '.join(names)} ({format_bytes(size)})"
    if isinstance(reader, StoreReader):  # a Dataset may be only a part of what the run summarized
        facts |= attributes.get("summary", {})
    warnings = [*trouble, *attributes["warnings"]]
    return Summary(reader.location, facts, warnings, complete=attributes["complete"] and not trouble)
