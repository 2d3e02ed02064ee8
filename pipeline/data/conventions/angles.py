"""Finds a trace's angles and parameters in the file, in its name and in the job, and applies `select` and `band`."""

import re
from dataclasses import replace

import numpy as np

from ...core.errors import suggestion
from ...core.units import UNIT_KINDS, format_value, parse_real, plain
from ...tabular.dialect import fail
from ..options import DataOptions
from ..traces import Export, Trace, Variable

_AFFIX = "(?:scan|inc|incident|incidence|angle|ang|deg|i|in|0)"
_ANGLES = {
    "theta": re.compile(rf"(?:{_AFFIX}_?)?theta(?:_?{_AFFIX})*|aoi|angle_of_incidence|inciden(?:t|ce)_angle"),
    "phi": re.compile(rf"(?:{_AFFIX}_?)?phi(?:_?{_AFFIX})*|azimuth(?:_angle)?"),
}
# The last three are φ as Greek, Chinese or Korean, and Japanese Windows save it, when the file is read as cp1252.
_MAYBE_PHI = re.compile(rf"ph|fi|az|azi|.*phi.*|(?:ö|õ|ƒó)(?:_{_AFFIX})*")
# CST lists these among the parameters, but they describe the solver and not the cell.
_OF_THE_SOLVER = {"mesh_pass"}


def angle_called(name: str) -> str:
    """Returns "theta" or "phi" if a variable of this name is taken for that angle, or else an empty text."""
    return next((key for key, pattern in _ANGLES.items() if pattern.fullmatch(name)), "")


def add_outside_variables(export: Export, in_name: dict[str, Variable], options: DataOptions) -> None:
    """Adds the values in the file's name and the job's `parameters`, and drops what the job ignores."""
    outside = [(name, v, "its name") for name, v in in_name.items() if name not in options.ignore]
    outside += [(name, variable, "the job") for name, variable in options.parameters.items()]

    def settled(own: dict[str, Variable]) -> dict[str, Variable]:
        variables = {name: variable for name, variable in own.items() if name not in options.ignore}
        for name, variable, source in outside:
            _require_agreement(export, name, variables.setdefault(name, variable), variable, source)
        return variables

    # An angle in the file's name is kept even if `ignore` lists it, so that it can replace the file's own angle.
    outside += [(name, v, "its name") for name, v in in_name.items() if name in options.ignore and name in _ANGLES]
    if outside or options.ignore:
        export.traces = [replace(trace, variables=settled(trace.variables)) for trace in export.traces]
        export.curves = [replace(curve, variables=settled(curve.variables)) for curve in export.curves]


def _require_agreement(export: Export, name: str, own: Variable, other: Variable, source: str) -> None:
    if own is other or (own.unit != other.unit and "m" in (own.unit, other.unit) and not own.text):
        return  # a length with no unit can't be compared
    # A name is often rounded: th22 for 22.5°.
    slack = 0.51 if source == "its name" and name in _ANGLES else 1e-4 * abs(other.values)
    if not np.all(np.abs(own.values - other.values) <= slack):
        fail(
            export.path,
            0,
            f"it gives {name} = {own.described()}, but {source} gives {other.described()}; correct one, "
            f'or add ignore = ["{name}"] to [[data]] to overrule the file',
        )


def with_angles(trace: Trace, export: Export, options: DataOptions) -> Trace:
    """Returns the trace with variables named theta and phi, in degrees. A waveguide or a kt table has no theta."""
    variables = {name: variable for name, variable in trace.variables.items() if name not in _OF_THE_SOLVER}
    if not options.corrected:
        variables = {name: variable for name, variable in variables.items() if not variable.is_renamed}
    for key, pattern in _ANGLES.items():
        given = options.angles.get(key)
        names = sorted((name for name in variables if pattern.fullmatch(name)), key=lambda name: name != key)
        if key == "theta" and export.gives_kt:
            for taken in sorted(options.keys & {"theta", "cutoff", "waveguide_width"}):
                (options.place / taken).fail(f"{export.path.name} gives kt, which fixes the angle; remove this key")
            continue
        if export.native and key in variables:  # another name like an angle's is a parameter, unless it is a copy
            names = [n for n in names if np.allclose(variables[n].values, variables[key].values, rtol=0, atol=0.51)]
        if isinstance(given, str):
            if given not in variables:
                fix = suggestion(given, variables) if variables else "give the angle as a number"
                (options.place / key).fail(f"{export.path.name} has no variable called {given}; {fix}")
            if key in variables and given != key:
                variables[f"file_{key}"] = variables.pop(key)
            names = [given]
        found = [variables.pop(name) for name in names]
        for name, variable in zip(names, found, strict=True):
            if variable.text or variable.unit not in ("deg", ""):
                fix = f'add {key} = 0, with the true angle, and ignore = ["{name}"] to [[data]]'
                fail(export.path, 0, f"its {name} = {variable.described()} is not an angle; {fix}")
            if not np.allclose(variable.values, found[0].values, rtol=0, atol=0.51):
                fix = f'add {key} = "{name}" to [[data]], naming the right one'
                fail(export.path, 0, f"both {names[0]} and {name} could be the angle {key}; {fix}")
        if found and not found[0].unit and _looks_like_radians(found[0]):
            export.warn(f"{names[0]} has no unit and is taken in degrees, but its values look like radians.")
        if isinstance(given, float):
            found.append(Variable(np.array(given), "deg"))
            _require_agreement(export, (names or [key])[0], found[0], found[-1], "the job")
        if key == "theta" and options.cutoff:
            if found and np.any(found[0].values):
                fail(
                    export.path, 0, "it gives an angle θ, so it is not from a waveguide; remove that key from [[data]]"
                )
            continue
        variables[key] = Variable(found[0].values if found else _missing(key, variables, export), "deg")
        if names and names[0] != key and not given:
            export.assume(f"{names[0]} is {'θ' if key == 'theta' else 'φ'}")
    if "theta" in variables and (np.abs(variables["theta"].values) > 90).any():
        fail(export.path, 0, f"θ is {variables['theta'].described()}; measure it from the normal, between −90° and 90°")
    return replace(trace, variables=variables)


def _looks_like_radians(angle: Variable) -> bool:
    """Whether the values are below 2π, and become multiples of half a degree when they are taken as radians."""
    if not 0 < np.abs(angle.values).max() < 6.3:
        return False
    return bool((np.abs(np.degrees(angle.values) * 2 - np.round(np.degrees(angle.values) * 2)) < 0.02).all())


def _missing(key: str, variables: dict[str, Variable], export: Export) -> np.ndarray:
    """The default for an angle that nothing gives: φ is 0, and a missing θ is an error."""
    if key == "theta":
        others = (
            f', or theta = "name" for one of its variables ({", ".join(list(variables)[:12])})' if variables else ""
        )
        fail(
            export.path,
            0,
            f"it doesn't give the angle of incidence; add to [[data]] a key such as theta = 0{others}, "
            "or put {theta} in path where the file's name has the angle",
        )
    if name := next((name for name in variables if _MAYBE_PHI.fullmatch(name)), None):
        fail(export.path, 0, f'its {name} may be the azimuth; add phi = "{name}" to [[data]], or else phi = 0')
    export.assume("φ = 0")
    return np.array(0.0)


def selected(trace: Trace, options: DataOptions, seen: dict[str, set[str]]) -> Trace:
    """The points that `select` and `band` keep. The values found are added to `seen`, for messages."""
    keep = np.ones(len(trace.value), bool)
    if options.band:
        keep &= (trace.frequency >= options.band[0] * (1 - 1e-6)) & (trace.frequency <= options.band[1] * (1 + 1e-6))
    for name in trace.variables:
        seen.setdefault(name, set())
    for name, wanted in options.select.items():
        if (variable := trace.variables.get(name)) is None:
            continue
        options.used.add(name)
        if variable.text:
            seen[name].add(variable.text)
            keep &= plain(variable.text) in [plain(str(value)) for value in wanted]
            continue
        seen[name].update(format_value(value, variable.unit) for value in np.unique(variable.values)[:20])
        place = options.place / "select" / name
        if not variable.unit and any(isinstance(value, str) and value.strip()[-1:].isalpha() for value in wanted):
            place.fail(f"the data give {name} with no unit, as {variable.described()}; select it by that plain number")
        with place.blamed():
            values = [parse_real(value, UNIT_KINDS[variable.unit]) for value in wanted]
        keep &= np.isclose(variable.values[..., None], values, rtol=1e-6, atol=0).any(axis=-1)
    return trace[keep]
