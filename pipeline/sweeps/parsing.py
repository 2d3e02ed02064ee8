"""From the tables of a sweep job to its model."""

from dataclasses import replace

from ...solver.incidence import DIRECTIONS
from ..jobs.axes import Axis, check_listed, parse_axis, require_positive
from ..jobs.document import Place, choice
from ..jobs.file import JobFile
from ..jobs.media import parse_media
from ..jobs.schema import SheetSection, SweepSection
from ..jobs.sheets import parse_components
from ..jobs.values import Values
from ..stores.layout import labels
from .model import Model, SheetLayer


def parse_model(file: JobFile, values: Values) -> Model:
    sections, root = file.sections, file.root
    sweep, place = sections.sweep or SweepSection(), root / "sweep"
    media = parse_media(sections.media, root / "media", values)
    sheet = sections.sheet or SheetSection()
    source = parse_components(sheet.chi or {}, root / "sheet" / "chi", values, sheet.reciprocal, sheet.normalized_at)
    rotation = values.scalar("rotation", sheet.rotation or 0, root / "sheet" / "rotation", "angle")
    frequency = _frequency(sweep, place)
    values.require_band(*frequency.bounds())
    phi = parse_axis("phi", sweep.phi, place / "phi", "angle")
    axes = (_direction(sweep, place), *values.axes, frequency, phi, _angle(sweep, place))
    return Model(axes, media, SheetLayer(source, rotation))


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
