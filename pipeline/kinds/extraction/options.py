"""Parses [extract], and what is known around the sheet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....solver import Medium
from ....solver.arrays import Flags, Real
from ....solver.components import COMPONENTS
from ....solver.fitting.design import Setting
from ....solver.incidence import DIRECTIONS
from ....solver.media import refractive_index, wavenumber
from ....solver.samples import COEFFICIENTS, Samples
from ....solver.stack import Slab
from ....solver.symmetry import OPERATIONS, Unknowns, allowed
from ...core.errors import suggestion
from ...core.units import parse_complex
from ...jobs.axes import parse_axis
from ...jobs.document import Place, choice
from ...jobs.file import JobFile
from ...jobs.laws import Material, Spacer, Surroundings
from ...jobs.layers import each_layer, parse_spacer
from ...jobs.media import parse_media
from ...jobs.schema import ExtractSection
from ...jobs.values import Values, metres_per_value

_SAME_ANGLE = 1e-4  # degrees


@dataclass(frozen=True)
class FitOptions:
    unknowns: Unknowns
    symmetry: tuple[str, ...]
    reciprocal: bool
    spatial_order: int | str
    media: Surroundings

    @property
    def stored_order(self) -> int:
        """The order of the polynomial in the store; 0 if there is none."""
        return self.spatial_order if isinstance(self.spatial_order, int) else 4

    def setting(self, frequency: float) -> Setting:
        point = {"frequency": np.asarray(frequency)}

        def medium(material: Material) -> Medium:
            return Medium(complex(material.eps.at(point)), complex(material.mu.at(point)))

        def slabs(spacers: tuple[Spacer, ...]) -> tuple[Slab, ...]:
            return tuple(Slab(medium(spacer.material), spacer.thickness.at(point).real) for spacer in spacers)

        m = self.media
        return Setting(
            float(wavenumber(frequency)), medium(m.front), medium(m.back), slabs(m.before), slabs(m.after), m.grounded
        )


def parse_options(file: JobFile, section: ExtractSection, values: Values) -> FitOptions:
    place = file.root / "extract"
    listed = [section.symmetry] if isinstance(section.symmetry, str) else section.symmetry or []
    symmetry = tuple(choice(name, tuple(OPERATIONS), place / "symmetry", "symmetry") for name in listed)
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

    order = section.spatial_order
    order = choice(str(order), ("0", "2", "4", "auto"), place / "spatial_order", "order")
    return FitOptions(
        unknowns, symmetry, section.reciprocal, order if order == "auto" else int(order), _surroundings(file, values)
    )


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


def _indices(samples: Samples, media: Surroundings) -> tuple[Real, Real]:
    """Re n of the front, and of the lit medium, for each sample."""
    front, back = (
        refractive_index(side.at({"frequency": samples.frequency})).real for side in (media.front, media.back)
    )
    return front, np.where(samples.direction == 0, front, back)


def tangential(samples: Samples, media: Surroundings) -> Real:
    return np.asarray(_indices(samples, media)[1] * np.sin(np.radians(samples.theta)))


def held_out(written: dict[str, Any] | None, samples: Samples, media: Surroundings, place: Place) -> Flags:
    """The samples that match every key, by any of its values."""
    held = np.full(len(samples), written is not None)
    for key, value in (written or {}).items():
        if key in ("theta", "phi"):
            axis, column = parse_axis(key, value, place / key, "angle"), getattr(samples, key)
            if axis.length > 10_000:
                (place / key).fail("lists more angles than any data hold; list those to leave out")
            columns = [column]
            if key == "theta":  # a file's θ is in the front medium, so it names the light from the back as well
                with np.errstate(all="ignore"):
                    columns.append(np.degrees(np.arcsin(tangential(samples, media) / _indices(samples, media)[0])))
            matches = {
                f"{angle:g}": np.any([np.abs((c - angle + 180) % 360 - 180) < _SAME_ANGLE for c in columns], axis=0)
                for angle in axis.take(slice(None))
            }
            present = [f"{angle:g}" for angle in np.unique(column.round(4))]
        elif key in ("direction", "coefficient"):
            known, column = DIRECTIONS if key == "direction" else COEFFICIENTS, getattr(samples, key)
            words = [choice(word, known, place / key, key) for word in (value if isinstance(value, list) else [value])]
            matches, present = (
                {word: column == known.index(word) for word in words},
                [known[c] for c in np.unique(column)],
            )
        else:
            (place / key).fail(f"unknown key; {suggestion(key, ('theta', 'phi', 'direction', 'coefficient'))}")
        for word, rows in matches.items():
            if not rows.any():
                (place / key).fail(f"{word} matches no sample; the data have {', '.join(present[:20])}")
        held &= np.any([np.zeros(len(samples), bool), *matches.values()], axis=0)
    if written is not None and not held.any():
        place.fail("matches no sample: a sample must match every key; remove a key")
    if held.all():
        place.fail("matches every sample, and leaves none to fit; hold out fewer")
    return held
