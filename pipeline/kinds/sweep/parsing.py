"""Parses the tables of a sweep job."""

from dataclasses import replace

import numpy as np

from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.media import constants
from ...core.axes import Axis, labels
from ...jobs.axes import check_listed, parse_axis, require_positive
from ...jobs.document import Place, choice
from ...jobs.file import JobFile
from ...jobs.schema import SheetSection
from ...jobs.structure.circuits import CIRCUIT_KEYS, parse_circuit
from ...jobs.structure.laws import Spacer, Surroundings
from ...jobs.structure.layers import each_layer, parse_spacer
from ...jobs.structure.media import parse_media
from ...jobs.structure.sheets import parse_components
from ...jobs.structure.values import Values
from .fit_limits import limit_warnings
from .fitted import StoredFit, fitted_sheet
from .sections import SweepSection, SweepSections
from .structure import SheetLayer, SheetSource, Structure


def parse_model(file: JobFile, values: Values) -> tuple[Structure, list[StoredFit]]:
    """The structure to sweep, and the fits that it reads."""
    sections, root = file.sections_as(SweepSections), file.root
    sweep, place = sections.sweep, root / "sweep"
    media = parse_media(sections.media, root / "media", values)
    layers: list[SheetLayer | Spacer] = []
    fits: list[StoredFit] = []
    if sections.layers is None:
        layers.append(sheet := _sheet(file, sections.sheet or SheetSection(), root / "sheet", values, "", fits))
        if fits:
            layers = [*fits[0].media.before, sheet, *fits[0].media.after]
            media = _media_of_fit(file, media, fits[0], values)
    elif sections.sheet:
        (root / "sheet").fail("can't stand beside [[layers]]; move the sheet into the list of layers")
    for name, layer, where in each_layer(file):
        if layer.unknown:
            (where / "unknown").fail("is for [extract] jobs; give this sheet chi or from")
        is_sheet = layer.thickness is None
        layers.append(
            _sheet(file, layer, where, values, f"{name}_", fits)
            if is_sheet
            else parse_spacer(name, layer, where, values)
        )

    frequency = fits[0].frequency if fits and sweep.frequency is sweep.wavelength is None else _frequency(sweep, place)
    direction, phi = _direction(sweep, place), parse_axis("phi", sweep.phi, place / "phi", "angle")
    if media.grounded and "backward" in direction.values:
        (place / "direction").fail('no light comes through the conductor at the back; keep "forward" alone')
    axes = (direction, *values.axes, frequency, phi, _angle(sweep, place))
    model = Structure(axes, media, tuple(layers), _absorbers(file) if sections.output.layer_absorptance else ())
    for key, kind in (("frequency", "frequency"), ("wavelength", "wavelength"), ("theta", "angle"), ("phi", "angle")):
        if key in sweep.model_fields_set:
            values.expect_unit(getattr(sweep, key), kind, place / key)
    values.require_band(*frequency.bounds(), frequency)
    values.warnings += limit_warnings(model)
    return model, fits


def _absorbers(file: JobFile) -> tuple[str, ...]:
    """The names of the layers, which go into the names of their absorptances."""
    names: dict[str, str] = {}
    for name, _, place in each_layer(file):
        if name.lower() in names:
            place.fail(f"is the second layer called {name}, but layer_absorptance needs a name for each; rename it")
        names[name.lower()] = name
    if not names:
        (file.root / "output" / "layer_absorptance").fail("needs [[layers]]; remove it, and ask for absorptance")
    return tuple(names.values())


def _sheet(
    file: JobFile, section: SheetSection, place: Place, values: Values, prefix: str, fits: list[StoredFit]
) -> SheetLayer:
    """Parses one sheet. If it comes from a fit, that is added to `fits`."""
    source: SheetSource
    if section.model_fields_set.intersection(CIRCUIT_KEYS):
        source = parse_circuit(section, place, values, prefix)
    elif section.source is None:
        source = parse_components(
            section.chi or {}, place / "chi", values, section.reciprocal, section.normalized_at, prefix
        )
    else:
        for key in sorted(section.model_fields_set & {"chi", "normalized_at", "reciprocal"}):
            (place / key).fail("doesn't go with from, which takes the whole sheet from a fit; remove one of them")
        source = fitted_sheet(file.source(section.source), place / "from", values, prefix)
        fits.append(source.fit)
    rotation = 0 if section.rotation is None else section.rotation
    return SheetLayer(source, values.scalar(f"{prefix}rotation", rotation, place / "rotation", "angle"))


def _media_of_fit(file: JobFile, given: Surroundings, fit: StoredFit, values: Values) -> Surroundings:
    """The fit's half-spaces, except those that the job gives itself."""
    sides = file.sections.media.model_fields_set
    front, back = (given if side in sides else fit.media for side in ("front", "back"))
    media = Surroundings(front=front.front, back=back.back, grounded=back.grounded)
    inherited = [getattr(fit.media, side) for side in ("front", "back") if side not in sides]
    inherited += [spacer.material for spacer in (*fit.media.before, *fit.media.after)]
    values.materials += [(material, file.root / "sheet" / "from") for material in inherited]
    if sides and not _same_half_spaces(media, fit.media, fit.frequency):
        values.warnings.append(
            f"{file.root / 'media'}: these media differ from those of the fit. A real cell's χ changes with its "
            "substrate, and the sweep leaves that out."
        )
    return media


def _same_half_spaces(one: Surroundings, other: Surroundings, frequency: Axis) -> bool:
    """Compares values, since one medium can be written in several ways."""
    point = {"frequency": frequency.take(slice(None))}
    try:
        pairs = [(one.front.at(point), other.front.at(point)), (one.back.at(point), other.back.at(point))]
    except KeyError:  # a medium is swept
        return False
    values = [pair for a, b in pairs for pair in zip(constants(a), constants(b), strict=True)]
    return one.grounded == other.grounded and all(np.allclose(a, b, rtol=1e-9, atol=0) for a, b in values)


def _direction(sweep: SweepSection, place: Place) -> Axis:
    written = sweep.direction if isinstance(sweep.direction, list) else [sweep.direction]
    directions = [choice(word, DIRECTIONS, place / "direction", "direction") for word in written]
    check_listed(directions, place / "direction")
    return labels("direction", directions)


def _frequency(sweep: SweepSection, place: Place) -> Axis:
    if (sweep.frequency is None) == (sweep.wavelength is None):
        place.fail('needs either frequency or wavelength, such as frequency = "10 GHz"')
    key, kind = ("frequency", "frequency") if sweep.wavelength is None else ("wavelength", "length")
    axis = parse_axis("frequency", getattr(sweep, key), place / key, kind)
    require_positive(axis, place / key)
    return replace(axis, unit="Hz", from_wavelength=key == "wavelength")


def _angle(sweep: SweepSection, place: Place) -> Axis:
    if sweep.kt is not None:
        if sweep.theta is not None:
            (place / "kt").fail("stands in place of theta; remove one of them")
        return parse_axis("kt", sweep.kt, place / "kt", "number")
    axis = parse_axis("theta", 0 if sweep.theta is None else sweep.theta, place / "theta", "angle")
    if abs(widest := max(axis.values, key=abs)) > 90:
        (place / "theta").fail(
            f'{widest:g}° is out of range; keep it within -90 to 90, and use direction = "backward" for light from '
            "the back, or kt to pass the light line"
        )
    return axis
