"""Checks and parses the keys of a [[data]] table."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...solver.waves.incidence import DIRECTIONS
from ...solver.waves.media import C0
from ..core.slips import missing_unit
from ..core.units import parse_real, plain, unit_size
from ..jobs.document import FILL_IN, Place, choice, validated
from ..tabular.column_names import known_unit, variable_name
from .bench_keys import LENGTHS, Bench, BenchSection, parse_bench
from .traces import Variable, parse_variable

SIDES = ("front", "back")
CROSS_TERMS = ("cross", "terms")  # the member of `DataOptions.flips` that negates every TE↔TM term


class DataSection(BenchSection):
    """The keys as they are written. docs/data.md describes each one."""

    path: Any
    theta: Any = None
    phi: Any = None
    theta_medium: str | None = None
    cutoff: Any = None
    waveguide_width: Any = None
    front_plane: Any = 0
    back_plane: Any = 0
    ports: Any = None
    polarization: str | None = None
    time_convention: str | None = None
    flip_sign: Any = None
    frequency_unit: str | None = None
    phase_unit: str | None = None
    columns: dict[str, Any] | None = None
    axes: Any = None
    frequency: Any = None
    direction: str | None = None
    worksheet: str | None = None
    band: Any = None
    select: dict[str, Any] | None = None
    parameters: dict[str, Any] | None = None
    ignore: Any = None
    period: Any = None
    hold_out: Any = None


@dataclass
class DataOptions:
    """The parsed keys of one [[data]] table, in metres, hertz and degrees."""

    place: Place
    patterns: list[str]
    objects: dict[Path, Any] = field(default_factory=dict)  # DataFrames and the like, by their names in messages
    written: dict[str, Any] = field(default_factory=dict)  # the keys that the job sets, with their values as written
    angles: dict[str, float | str] = field(default_factory=dict)  # degrees, or the name of the file's variable
    theta_medium: str | None = None
    cutoff: float | None = None  # of the empty waveguide
    planes: tuple[float, float] = (0, 0)  # from the structure out to the front and back reference planes
    ports: Any = None
    polarization: str | None = None
    conjugate: bool | None = None  # the data use exp(−iωt); None if the job doesn't say
    flips: set[tuple[str, str]] = field(default_factory=set)
    frequency_unit: str = ""
    phase_unit: str = ""
    columns: dict[str, Any] | None = None
    direction: str | None = None
    worksheet: str | None = None
    band: tuple[float, float] | None = None
    select: dict[str, list[Any]] = field(default_factory=dict)
    parameters: dict[str, Variable] = field(default_factory=dict)
    ignore: set[str] = field(default_factory=set)
    period: tuple[float, float] | None = None
    axes: list[str] = field(default_factory=list)  # the array that runs along each dimension, in a file of arrays
    frequency: float | None = None  # of a file that gives none
    bench: Bench = field(default_factory=Bench)
    held_out: bool = False  # the samples only score the fit
    needs_phase: bool = True  # as a fit does
    corrected: bool = True  # False reads the files as the first release did, to repair a store that it made
    used: set[str] = field(default_factory=set)  # the names in `select` that some file has

    @property
    def keys(self) -> set[str]:
        """The keys that the job sets."""
        return set(self.written)


def parse_options(table: dict[str, Any], place: Place, objects: dict[Path, Any] | None = None) -> DataOptions:
    """Checks the keys of one [[data]] table. `objects` are samples in memory, which are read beside its files."""
    for key in (key for key, value in table.items() if isinstance(value, str) and value == FILL_IN):
        (place / key).fail("the files don't say this; fill in or replace that line, as the comment above it says")
    section = validated(DataSection, table, place)
    patterns = _texts(section.path, place / "path", '"runs/*.s4p"')
    options = DataOptions(
        place, patterns, objects or {}, {key: value for key, value in table.items() if value is not None}
    )
    if not patterns and not objects:
        (place / "path").fail("is empty; name a file")

    def quantity(key: str, kind: str) -> float:
        with (place / key).blamed():
            return parse_real(getattr(section, key), kind)

    def one_of(key: str, known: tuple[str, ...]) -> str | None:
        written = getattr(section, key)
        return None if written is None else choice(written, known, place / key, key.replace("_", " "))

    for key in ("theta", "phi"):
        if isinstance(written := getattr(section, key), str) and re.match(r"\s*\$?[^\W\d]", written):
            options.angles[key] = variable_name(written)
        elif isinstance(written, list):
            (place / key).fail(f"takes one angle; for one in each file's name, write {{{key}}} in path")
        elif written is not None:
            options.angles[key] = quantity(key, "angle")
    given = [key for key in ("theta", "cutoff", "waveguide_width") if getattr(section, key) is not None]
    if len(given) > 1:
        (place / given[1]).fail(f"takes the place of {given[0]}; remove one of them")
    for key, kind in (("cutoff", "frequency"), ("waveguide_width", "length")):
        if key in given:
            if (value := quantity(key, kind)) <= 0:
                (place / key).fail(f"must be positive, not {value:g}")
            options.cutoff = value if key == "cutoff" else C0 / (2 * value)

    options.planes = quantity("front_plane", "length"), quantity("back_plane", "length")
    options.theta_medium = one_of("theta_medium", (*SIDES, "lit"))
    options.polarization = one_of("polarization", ("TM", "TE"))
    options.direction = one_of("direction", DIRECTIONS)
    options.ports, options.columns, options.worksheet = section.ports, section.columns, section.worksheet
    if section.ports is not None and section.polarization is not None:
        (place / "polarization").fail("says what ports already says; remove one of them")
    if section.time_convention is not None:
        options.conjugate = _is_conjugate(section.time_convention, place / "time_convention")
    known = (*(f"{where} {pol}" for where in (*SIDES, "reflected") for pol in ("TM", "TE")), " ".join(CROSS_TERMS))
    for flip in _texts(section.flip_sign, place / "flip_sign", '"back TM"'):
        where, pol = choice(" ".join(flip.split()), known, place / "flip_sign", "mode").split()
        options.flips.add((where, pol))
    if section.frequency_unit is not None:
        if (known_unit(section.frequency_unit) or (1, ""))[1] not in ("Hz", "m"):
            (place / "frequency_unit").fail('should be a unit of frequency or of wavelength, such as "GHz" or "nm"')
        options.frequency_unit = section.frequency_unit
    if section.phase_unit is not None:
        with (place / "phase_unit").blamed():
            in_degrees = unit_size(section.phase_unit, "angle") == 1
        options.phase_unit = "deg" if in_degrees else "rad"
    options.bench, options.axes = parse_bench(section, place), _texts(section.axes, place / "axes", '"theta"')
    if section.frequency is not None:
        options.frequency = _frequency(section.frequency, place / "frequency")
    if not isinstance(section.hold_out, bool | None):
        (place / "hold_out").fail("should be true, to hold out this whole table; name angles under [extract]")
    options.held_out = bool(section.hold_out)
    options.band = _band(section.band, place / "band")
    options.period = parse_period(section.period, place / "period")
    options.ignore = {variable_name(name) for name in _texts(section.ignore, place / "ignore", '"mesh_pass"')}
    for name, value in (section.select or {}).items():
        options.select[variable_name(name)] = value if isinstance(value, list) else [value]
    for name, value in (section.parameters or {}).items():
        if (variable := parse_variable(value)).text or not variable_name(name):
            (place / "parameters" / name).fail('should be one number, or one with a unit, such as "0.4 mm"')
        options.parameters[variable_name(name)] = variable
    return options


def missing_units(options: DataOptions, wavelength: float | None) -> list[str]:
    """A warning for each key whose number almost surely lacks its unit. `wavelength` is the longest, in metres."""
    warnings = []
    for key in ("front_plane", "back_plane", "period", "waveguide_width", "cutoff", "band", "frequency", *LENGTHS):
        if (written := options.written.get(key)) is None:
            continue
        kind = "frequency" if key in ("cutoff", "band", "frequency") and not _is_wavelength(written) else "length"
        if key == "band":
            written = [end for end in written if not _is_wavelength(end)]
        if text := missing_unit(written, kind, wavelength):
            warnings.append(f"{options.place / key}: {text}")
    return warnings


def _is_wavelength(written: Any) -> bool:
    return isinstance(written, str) and plain(written).endswith("m")


def parse_period(written: Any, place: Place) -> tuple[float, float] | None:
    """The lattice periods along x and y, in metres."""
    if written is None:
        return None
    with place.blamed():
        lengths = [parse_real(value, "length") for value in (written if isinstance(written, list) else [written])]
    if len(lengths) not in (1, 2) or min(lengths) <= 0:
        place.fail('should be one positive length, or two for x and y, such as ["6 mm", "8 mm"]')
    return lengths[0], lengths[-1]


def _texts(written: Any, place: Place, example: str) -> list[str]:
    listed = [] if written is None else written if isinstance(written, list) else [written]
    if not all(isinstance(item, str) for item in listed):
        place.fail(f"should be text in quotes, such as {example}, or a list of such")
    return listed


def _is_conjugate(written: str, place: Place) -> bool:
    spelled = re.sub(r"[(){}^*·\\]|^e(xp)?", "", plain(written)).replace("omega", "w").replace("ω", "w")
    if match := re.fullmatch(r"([+-]?)[ij](?:wt)?", spelled):
        return match[1] == "-"
    place.fail(f'unknown time convention {written!r}; use "exp(+jwt)" or "exp(-iwt)"')


def _band(written: Any, place: Place) -> tuple[float, float] | None:
    if written is None:
        return None
    if not isinstance(written, list) or len(written) != 2:
        place.fail('should be two frequencies or two wavelengths, such as ["8 GHz", "12 GHz"]')
    ends = [_frequency(end, place) for end in written]
    return min(ends), max(ends)


def _frequency(written: Any, place: Place) -> float:
    """A frequency, or a vacuum wavelength as a frequency."""
    is_wavelength = _is_wavelength(written)
    with place.blamed():
        value = parse_real(written, "length" if is_wavelength else "frequency")
    if value < 0 or (is_wavelength and value == 0):
        place.fail(f"must be positive, not {written}")
    return C0 / value if is_wavelength else value
