"""Parses the keys of [extract] that say what to fit, and the known layers around the sheet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...solver import Medium
from ...solver.arrays import Real
from ...solver.fitting.design import Setting
from ...solver.fitting.model_fitter import FitSetup, ModelFitter
from ...solver.forward.stack import Slab
from ...solver.models import FITTERS
from ...solver.samples import Samples
from ...solver.sheets.components import COMPONENTS
from ...solver.sheets.symmetry import SYMMETRY_NAMES, Unknowns, allowed, operations_of
from ...solver.waves.media import refractive_index, wavenumber
from ..core.units import parse_complex
from ..jobs.document import Place, choice
from ..jobs.file import JobFile
from ..jobs.structure.laws import Material, Spacer, Surroundings
from ..jobs.structure.layers import each_layer, parse_spacer
from ..jobs.structure.media import parse_media
from ..jobs.structure.values import Values, metres_per_value
from .extract_section import ExtractSection
from .options import parse_period


@dataclass(frozen=True)
class FitOptions:
    """The checked keys of [extract]. `components` and `fixed` are as written, with `fixed` in metres."""

    unknowns: Unknowns
    symmetry: tuple[str, ...]
    reciprocal: bool
    spatial_order: int | str
    media: Surroundings
    model: str = "dipolar"
    components: tuple[str, ...] | None = None
    fixed: Mapping[str, complex] = field(default_factory=dict)
    period: tuple[float, float] | None = None
    finds_symmetry: bool = False  # the job says symmetry = "auto"

    def setting(self, frequency: float) -> Setting:
        return setting_at(self.media, frequency)

    def fitter(self, frequencies: int = 1) -> ModelFitter:
        """A new fitter of the model, for a band of so many frequencies."""
        setting = partial(setting_at, self.media)
        setup = FitSetup(self.unknowns, self.symmetry, self.reciprocal, setting, self.spatial_order, self.period)
        return FITTERS[self.model](setup, frequencies)


def setting_at(media: Surroundings, frequency: float | Real) -> Setting:
    """The media and the known layers at a frequency in Hz. For an array of frequencies, their values are arrays."""
    point = {"frequency": np.asarray(frequency)}

    def shaped(values: Any) -> Any:
        return np.broadcast_to(values, np.shape(frequency)) if isinstance(frequency, np.ndarray) else values.item()

    def medium(material: Material) -> Medium:
        return Medium(shaped(material.eps.at(point)), shaped(material.mu.at(point)))

    def slabs(spacers: tuple[Spacer, ...]) -> tuple[Slab, ...]:
        return tuple(Slab(medium(spacer.material), spacer.thickness.at(point).real) for spacer in spacers)

    m = media
    return Setting(
        shaped(wavenumber(frequency)), medium(m.front), medium(m.back), slabs(m.before), slabs(m.after), m.grounded
    )


def refractive_indices(samples: Samples, media: Surroundings) -> tuple[Real, Real]:
    """Re n of the front, and of the lit medium, for each sample."""
    front, back = (
        refractive_index(side.at({"frequency": samples.frequency})).real for side in (media.front, media.back)
    )
    return front, np.where(samples.direction == 0, front, back)


def tangential(samples: Samples, media: Surroundings) -> Real:
    """kt of each sample, in units of k0."""
    return np.asarray(refractive_indices(samples, media)[1] * np.sin(np.radians(samples.theta)))


def parse_options(file: JobFile, section: ExtractSection, values: Values) -> FitOptions:
    place = file.root / "extract"
    listed = [section.symmetry] if isinstance(section.symmetry, str) else section.symmetry or []
    if any(name.strip().lower() == "cs" for name in listed):
        (place / "symmetry").fail('Cs doesn\'t say where the mirror is; write "mirror_x", "mirror_y" or "mirror_z"')
    names = [choice(name, (*SYMMETRY_NAMES, "auto"), place / "symmetry", "symmetry") for name in listed]
    if (finds := "auto" in names) and len(names) > 1:
        (place / "symmetry").fail('"auto" finds the whole symmetry, so it must stand alone; remove it or the others')
    symmetry = () if finds else operations_of(names)
    components = section.components and [
        choice(c, COMPONENTS, place / "components", "component") for c in section.components
    ]
    scale, fixed = metres_per_value(section.normalized_at, place / "normalized_at"), {}
    for name, written in (section.fixed or {}).items():
        choice(name, COMPONENTS, place / "fixed" / name, "component")
        with (place / "fixed" / name).blamed():
            fixed[name] = scale * parse_complex(written, "length" if section.normalized_at is None else "number")
    with (place / "components").blamed():
        allowed(symmetry, components, section.reciprocal)
    with (place / "fixed").blamed():
        unknowns = allowed(symmetry, components, section.reciprocal, fixed)
    if not unknowns.names:
        place.fail("leaves no component to fit; list one under components that isn't fixed")

    model, order = _model(section, place)
    media = _surroundings(file, values)
    tables = [(place, section.period)]
    tables += [(file.root / "data" / i, table.get("period")) for i, table in enumerate(file.tables.get("data", ()))]
    period = next((parse_period(written, at / "period") for at, written in tables if written is not None), None)
    listed_components = None if components is None else tuple(components)
    return FitOptions(
        unknowns, symmetry, section.reciprocal, order, media, model, listed_components, fixed, period, finds
    )


def _model(section: ExtractSection, place: Place) -> tuple[str, int | str]:
    """The model's name and `spatial_order`. In a job that names no model, `spatial_order` chooses it."""
    written = choice(str(section.spatial_order), ("0", "2", "4", "auto"), place / "spatial_order", "order")
    order = written if written == "auto" else int(written)
    if section.model is None:
        return "polynomial" if order else "dipolar", order
    model = choice(section.model, tuple(FITTERS), place / "model", "model")
    if model != "polynomial":
        if order:
            (place / "spatial_order").fail(f'is for model = "polynomial", not "{model}"; remove one of the two keys')
        order = "auto" if "polynomial" in FITTERS[model].models else 0
    elif not order:
        if "spatial_order" in section.model_fields_set:
            (place / "spatial_order").fail('0 is the dipolar sheet; give 2, 4 or "auto", or set model = "dipolar"')
        order = "auto"
    return model, order


def _surroundings(file: JobFile, values: Values) -> Surroundings:
    media = parse_media(file.sections.media, file.root / "media", values)
    if not file.sections.layers:
        return media
    sides: list[list[Spacer]] = [[]]
    for name, layer, place in each_layer(file):
        if layer.unknown:
            sides.append([])
        elif layer.thickness is None:
            place.fail("a fit has one sheet, marked unknown = true, and every other layer is a spacer with a thickness")
        else:
            sides[-1].append(parse_spacer(name, layer, place, values))
    if len(sides) != 2:
        (file.root / "layers").fail("must say where the sheet to fit lies: give just one layer unknown = true")
    return media.model_copy(update={"before": tuple(sides[0]), "after": tuple(sides[1])})
