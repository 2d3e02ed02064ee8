"""Applies a job's [data.columns], which says what each column of a table holds."""

import re
from dataclasses import dataclass, field
from typing import Any

from ....solver.arrays import Real
from ...core.errors import suggestion
from ...core.units import plain
from ...jobs.document import Place
from ...tabular.column_names import known_unit, split_unit, variable_name
from ...tabular.grid import Grid
from ..conventions.ports import default_port
from ..options import DataOptions
from ..traces import Variable, column_variable
from .headers import Heading, coefficient_ports, parse_heading

_PARTS = {"re": "re", "im": "im", "mag": "mag", "db": "db", "power": "power"}
_PARTS |= {"phase": "phase", "phase_deg": "deg", "phase_rad": "rad", "value": "", "std": "std"}

_NUMBERED = re.compile(r"s(\d)(\d)|s(\d+)[_,](\d+)")


@dataclass
class ColumnLayout:
    """Which columns of a table hold the frequency, the entries and the variables."""

    band: tuple[int, str] | None = None  # the column of frequencies or wavelengths, and its unit if the job gives one
    entries: list[tuple[int, Heading]] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    std: dict[int, Real] = field(default_factory=dict)  # keyed by the column of the values
    taken: set[int] = field(default_factory=set)


def mapped_layout(grid: Grid, options: DataOptions) -> ColumnLayout:
    """The layout that [data.columns] gives."""
    layout = ColumnLayout()

    def column(written: Any, place: Place) -> int:
        if (found := _find(grid, written, place)) in layout.taken and place.keys[-1] != "std":
            place.fail(f"{grid.name(found)} is mapped twice; correct one of them")
        layout.taken.add(found)
        return found

    for key, written in (options.columns or {}).items():
        place = options.place / "columns" / key
        numbered = _NUMBERED.fullmatch(key)
        ports = [number for number in numbered.groups() if number] if numbered else None
        if pair := ports or coefficient_ports(key, options.direction):
            parts = written if isinstance(written, dict) else {"value": written}
            for part in sorted(parts.keys() - _PARTS.keys()):
                (place / part).fail(f"unknown key; {suggestion(part, _PARTS)}")
            if not parts.keys() - {"std"}:
                place.fail("names no values; write it like { re = 2, im = 3 } or { db = 2, phase_deg = 3 }")
            found = {_PARTS[part]: column(where, place / part) for part, where in parts.items()}
            if (i := found.pop("std", None)) is not None:
                if ((std := grid.reals(i, gaps=True)) <= 0).any():
                    grid.fail("std must be positive; leave it empty where it isn't known", int((std <= 0).argmax()))
                layout.std |= dict.fromkeys(found.values(), std)
            for part, i in found.items():
                own = parse_heading(grid.header[i])
                if part == "phase" and (unit := re.findall(r"(?<![a-z])(deg|rad|°)", grid.header[i].lower())):
                    part = "rad" if unit[-1] == "rad" else "deg"
                layout.entries.append((i, Heading(pair[0], pair[1], part, own.variables if own else {})))
            continue

        table = written if isinstance(written, dict) else {"column": written}
        if (
            "column" not in table
            or table.keys() - {"column", "unit"}
            or (re.fullmatch("[tr](_?(te|tm|[xysp]))*", key) and len(key) > 1)
        ):
            place.fail(
                "is neither an entry, named like T_TM_TE (out, then in) or S21, "
                'nor a variable, written like { column = 1, unit = "mm" }'
            )
        i, unit_given = column(table["column"], place), str(table.get("unit", ""))
        if unit_given and not known_unit(unit_given):
            (place / "unit").fail(f"'{unit_given}' is not a unit of frequency, length or angle; remove or correct it")
        if key in ("frequency", "wavelength"):
            stored = (known_unit(unit_given or split_unit(grid.header[i])[1] or options.frequency_unit) or (1, ""))[1]
            if layout.band or stored == ("m" if key == "frequency" else "Hz"):
                place.fail("give either frequency, with a unit of frequency, or wavelength, with a unit of length")
            layout.band = i, unit_given
        else:
            if grid.is_complex(i):
                place.fail(f"{grid.name(i)} is complex; name an entry like T_TM_TE (out, then in) or S21")
            variable = column_variable(grid.reals(i), unit_given or split_unit(grid.header[i])[1])
            layout.variables[variable_name(key) or "cell"] = variable
    return layout


def is_entry_key(key: str) -> bool:
    """Whether a key of [data.columns] names an entry, and not a variable."""
    return bool(_NUMBERED.fullmatch(key) or coefficient_ports(key, None))


def entry_key(heading: Heading) -> str:
    """The key of [data.columns] for an entry: S21 for numbered ports, or else a name such as T_TE_TE."""
    if heading.out.isdigit() and heading.into.isdigit():
        return f"S{heading.out}{'_' * (len(heading.out + heading.into) > 2)}{heading.into}"
    out, into = default_port(heading.out), default_port(heading.into)
    if not (out and into):
        return "R_TE_TE" if heading.out == heading.into else "T_TE_TE"
    return f"{'TR'[out.side == into.side]}_{out.polarization}_{into.polarization}{'_backward' * (into.side == 'back')}"


def _find(grid: Grid, written: Any, place: Place) -> int:
    """Finds a column by its number, counted from 1, or by its name with or without the unit."""
    if isinstance(written, int) and not isinstance(written, bool):
        if not 1 <= written <= len(grid.header):
            place.fail(f"{grid.path.name} has columns 1 to {len(grid.header)}, and no column {written}")
        return written - 1
    if not isinstance(written, str):
        place.fail("should be a column's name in quotes, or its number counted from 1")
    # An exact match comes first, because tables often hold both an amplitude t and its power T.
    for spelled in (str.strip, plain, lambda name: plain(split_unit(name)[0])):
        target = written.strip() if spelled is str.strip else plain(written)
        found = [i for i, name in enumerate(grid.header) if name and spelled(name) == target]
        if len(found) > 1:
            place.fail(f"{len(found)} columns of {grid.path.name} are called {written}; give the column's number")
        if found:
            return found[0]
    names = [name[:60] for name in grid.header[:40] if name]
    fix = suggestion(written, names) if names else "it has no header, so give the column's number"
    place.fail(f"{grid.path.name} has no column called {written}; {fix}")
