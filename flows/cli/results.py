"""Commands that get answers out of a store."""

import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from ...pipeline.core.errors import InputError

Output = Annotated[str | None, Parameter(name=["--output", "-o"])]


def parse_at(options: Sequence[str] | None) -> dict[str, Any]:
    """The --at options as a dict. An axis that is named more than once gets a list of values."""
    listed: dict[str, list[str]] = {}
    for option in options or ():
        name, equals, value = (part.strip() for part in option.partition("="))
        if "=" in value:
            raise InputError(f"--at {option}: repeat --at for each axis, as in --at theta=30 --at phi=0")
        if not (name and equals and value):
            raise InputError(f"--at {option}: write AXIS=VALUE or AXIS=LOW:HIGH with no spaces, as in --at theta=30")
        listed.setdefault(next((key for key in listed if key.lower() == name.lower()), name), []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in listed.items()}


def _named_after(store: str, words: Sequence[str], suffix: str) -> str:
    """The name of an output file in the current folder, made from the store's name and a few words."""
    stem = re.split(r"[\\/]", store.rstrip("\\/") if "://" in store else str(Path(store).resolve()))[-1]
    return "-".join([stem.removesuffix(".zarr"), *(re.sub(r"\W", "_", word) for word in words[:4])]) + suffix


def query(
    store: str,
    quantity: str | None = None,
    /,
    *more: Annotated[str, Parameter(show=False)],
    at: list[str] | None = None,
    lowest: int | None = None,
    highest: int | None = None,
    worst_over: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Print a quantity as a table, or search for its best points. Piped, the table is CSV.

    Args:
        store: The store's folder or URL.
        quantity: Such as T_TM_TM, R_LCP_TM_db, absorptance or ee_xx. Leave it out to list them.
        at: Fixes an axis (theta=30, frequency=8.5GHz, wavelength=655nm) or narrows it (theta=0:40). Once for each.
        lowest: Search for this many points where the quantity is lowest.
        highest: Search for this many points where the quantity is highest.
        worst_over: In a search, judge each candidate by its worst value over these axes, as in frequency,theta.
        workers: Worker processes to start for a search.
        scheduler: The address of a running dask scheduler to search on.
    """
    from ...pipeline.results import tables
    from ...pipeline.results.query import ask
    from ...pipeline.results.search import rank
    from ...pipeline.results.store import Store

    if misplaced := [word for word in more if "=" in word]:
        raise InputError(f"unexpected '{misplaced[0]}'; repeat --at for each axis, as in --at {misplaced[0]}")
    if more:
        raise InputError(f"unexpected '{more[0]}'; query takes one quantity, and export takes several")
    if quantity is None:
        opened = Store(store)
        print(f"{opened.overview()}\n\nAxes for --at: {', '.join(opened.axes)}")
    elif lowest is None and highest is None and not worst_over and workers is None and not scheduler:
        tables.print_query(sys.stdout, *ask(store, quantity, parse_at(at)))
    else:
        over = [axis for listed in worst_over or () for axis in listed.split(",") if axis.strip()]
        tables.print_ranking(sys.stdout, rank(store, quantity, parse_at(at), lowest, highest, over, workers, scheduler))


def plot(
    store: str,
    /,
    *quantities: str,
    at: list[str] | None = None,
    output: Output = None,
    form: str | None = None,
    limits: tuple[float, float] | None = None,
    size: tuple[float, float] | None = None,
    dpi: float | None = None,
    title: str | None = None,
    unit: str | None = None,
) -> None:
    """Draw quantities as lines, heat maps or discs over (kx, ky), depending on which axes are free.

    Args:
        store: The store's folder or URL.
        quantities: Names, as for query. On a fit, a coefficient such as T_TM_TM shows the model against the data.
        at: Fixes or narrows an axis, as for query, until one or two are free.
        output: A .png, .pdf or .svg file. By default a PNG in this folder, named after the store.
        form: line, map or disc, in place of the one that the free axes suggest.
        limits: The two ends of the colour bar, or of a line's vertical axis.
        size: The width and the height in inches, such as 3.4 2.5 for one column of a journal.
        dpi: The resolution, in dots per inch.
        title: The title, or "" for none. By default it gives the values of the axes that are fixed.
        unit: The unit of the band, such as GHz, THz, um or nm. By default it is that of the data or the job.
    """
    from ...pipeline.pictures import plot as pictures

    output = output or _named_after(store, quantities, ".png")
    looks: dict[str, Any] = {"form": form, "limits": limits, "size": size, "dpi": dpi, "title": title, "unit": unit}
    pictures.plot(store, quantities, parse_at(at), output=output, **looks)
    print(output)


def report(store: str, /, *, at: list[str] | None = None, output: Output = None) -> None:
    """Write one HTML page that works offline: a verdict, interactive plots and the job.

    Args:
        store: The store's folder or URL.
        at: Fixes or narrows an axis, as for query, so that less of a large store has to be thinned away.
        output: The page. By default it is in this folder, named after the store.
    """
    from ...pipeline.pictures import report as pages

    print(pages.report(store, output or _named_after(store, [], ".html"), parse_at(at)))


def export(store: str, /, *quantities: str, at: list[str] | None = None, output: Output = None) -> None:
    """Write a file for another tool: CSV, NetCDF, MATLAB, Touchstone, or a table for HFSS SBR+ or TICRA.

    Args:
        store: The store's folder or URL.
        quantities: Names, as for query. By default, what the store holds.
        at: Fixes or narrows an axis, as for query.
        output: Its ending picks the format: .csv, .nc, .mat, .s4p (a file for each angle), .rttbl or .tep.
    """
    from ...pipeline.results import export as files

    if not output:
        raise InputError("name the file to write with -o; its ending picks the format, such as .csv, .nc, .mat or .s4p")
    print(*files.export(store, output, quantities, parse_at(at)), sep="\n")


COMMANDS: list[Callable[..., int | None]] = [query, plot, report, export]
