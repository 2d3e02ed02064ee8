"""`plot`: checks its options, chooses the picture for a store and its quantities, and draws it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, suggestion
from ..kinds.design.sections import CANDIDATE
from ..kinds.quantity import Quantity
from ..results.output import output_path
from ..results.selection import At, select
from ..results.store import ResultsLike, Store
from .agreement import agreement_page, of_sweep
from .fits import noise_among
from .forms import fields_page
from .goals import goals_page, shown_goals
from .page import Page
from .scales import BandUnit, Given

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PICTURE_FORMS = ("line", "map", "disc")
_MOST_NAMED = 6  # components in a caption


def plot(
    store: ResultsLike,
    quantities: str | Sequence[str] = (),
    at: At | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    form: str | None = None,
    limits: tuple[float, float] | None = None,
    ax: "Axes | Sequence[Axes] | NDArray[Any] | None" = None,
    size: tuple[float, float] | None = None,
    dpi: float | None = None,
    title: str | None = None,
    unit: str | None = None,
) -> "Figure":
    """Draws quantities as lines, heat maps or discs over (kx, ky), with one panel for each.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.
        quantities: Names, as for `query`. On a fit, a coefficient such as "T_TM_TM" shows the model against the data.
            By default, the powers of a sweep, the components of a fit that are more than noise, or the best
            design against its goals.
        at: Fixes or narrows axes, as for `query`, until one or two are free.
        output: A file to write, such as "disc.png" or "disc.pdf".
        form: "line", "map" or "disc", in place of the one that the free axes suggest.
        limits: The ends of the colour bar, or of a line's vertical axis.
        ax: The matplotlib Axes to draw in, or one for each panel. By default, a new figure is made.
        size: The width and the height of a new figure, in inches. By default, rcParams' figure.figsize if it is set.
        dpi: The resolution. By default, rcParams' savefig.dpi if it is set.
        title: The title, or "" for none. By default, it gives the values of the axes that are fixed.
        unit: The unit of the band, such as "GHz" or "nm". By default, that of the data or the job.

    Returns:
        A matplotlib figure. A notebook displays it, and in a script its `show()` opens a window.

    Example:
        >>> from metasweep.pipeline import plot, run
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": list(range(90))}, "media": {"back": {"eps": 2.25}}}
        >>> result = run(job | {"output": {"store": "glass.zarr"}})
        >>> figure = plot(result, ["reflectance_TM", "reflectance_TE"], size=(3.4, 2.5), output="glass.pdf")
        >>> figure.axes[0].get_ylabel()
        'fraction of incident power'
    """
    from .figure import SUFFIXES, Look

    opened, look = Store(store), Look(size, dpi, title)
    path = None if output is None else output_path(opened, output, SUFFIXES)
    if form is not None and form.lower() not in _PICTURE_FORMS:
        raise InputError(f"--form {form}: there is no such form; {suggestion(form, _PICTURE_FORMS)}")
    if limits is not None and not (len(limits) == 2 and np.isfinite(limits).all() and limits[0] < limits[1]):
        raise InputError("--limits takes two finite numbers, the lower first")
    if unit is not None:
        BandUnit.named(unit)
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    page = _page(opened, names, at, form and form.lower(), limits, unit)
    if not opened.attributes["complete"]:
        page = _with_note(page, "the run is unfinished")
    figure = page.draw(look) if ax is None else page.draw_in(ax, look)
    if path:
        look.save(figure, path)
    return figure


def _page(store: Store, named: list[str], at: At | None, form: str | None, given: Given, unit: str | None) -> Page:
    names = named or store.catalog.plotted(store.media) or store.scalar_variables
    if "goals" in store.attributes and not any(str(name).strip().lower() == CANDIDATE for name in at or {}):
        at = {**(at or {}), CANDIDATE: store.coordinates(CANDIDATE)[0]}
    if form is None and (goals := shown_goals(store, named)):
        return goals_page(store, goals, at, given, unit)
    is_fit = "sample_value" in store.reader
    if is_fit and any(not store.find(name) and of_sweep(name) for name in names):
        return agreement_page(store, names, at or {}, given, unit)
    chosen = [one for name in names for one in _entries(store, store.quantity(name), at or {})]
    selection = select(store, at, chosen)
    noise = noise_among(selection, chosen) if is_fit and not named and not selection.extra else []
    if not 0 < len(noise) < len(chosen):
        return fields_page(selection, chosen, form, given, unit)
    page = fields_page(selection, [quantity for quantity in chosen if quantity not in noise], form, given, unit)
    listed = ", ".join(q.label for q in noise) if len(noise) <= _MOST_NAMED else f"{len(noise)} components"
    return _with_note(page, f"zero within the error, and not drawn: {listed}")


def _with_note(page: Page, note: str) -> Page:
    return replace(page, caption=f"{page.caption}; {note}" if page.caption else note)


def _entries(store: Store, quantity: Quantity, at: At) -> list[Quantity]:
    """A matrix or a tensor is drawn entry by entry, unless `at` picks among them."""
    if not quantity.axes or quantity.axes.keys() & {str(name).strip().lower() for name in at}:
        return [quantity]
    return [store.quantity(name) for name in store.catalog.entries(quantity, store.reader)] or [quantity]
