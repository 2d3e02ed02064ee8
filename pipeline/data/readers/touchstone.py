"""Touchstone 1 and 2.

scikit-rf turns the numbers into matrices. The records are checked here first, one block at a time, because its errors
name no line, and it would read a damaged row as noise data. Nothing is renormalized.
"""

import io
import math
import re
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from ....solver.arrays import Complex, Real
from ...tabular.column_names import known_unit, scaled
from ...tabular.decimals import DecimalMarks, require_whole_ending
from ...tabular.dialect import Excerpt, fail, is_number
from ...tabular.error_values import is_error_value
from ...tabular.grid import parse_number
from ..options import DataOptions
from ..traces import Export, parameter_list
from .port_data import PortData, check_normalization, network_export
from .reader import DataInput, Reader

PORT_LIMIT = 200
_COMMENTS_READ = 1_000_000  # characters of data in which the comments on ports are parsed

_OPTION = r"(?:[kmgt]?hz|[syzgh]|ri|ma|db|r(?:[ \t;]+[\d.,]+(?:e[+-]?\d+)?)+)\b"
_OPTION_LINE = re.compile(rf'^[ \t"]*#[ \t;]*(?:{_OPTION}[ \t;,"]*){{2,5}}(?:!.*)?$', re.I | re.M)
_SUFFIX = re.compile(r"\.[syz](\d{1,3})p", re.I)


@dataclass
class _Header:
    unit: str = "ghz"
    form: str = "ma"
    resistance: bool = False  # the option line has an R
    references: list[float] = field(default_factory=list)  # ohms, if the file gives one value for each port
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)


def _recognizes(given: DataInput) -> bool:
    whole = given.whole
    head = whole.text[:500_000]
    if re.search(r"^\s*\[number of ports\]", head[:20_000], re.I | re.M) or _SUFFIX.fullmatch(whole.path.suffix):
        return True
    # A table's header may read "# Hz dB" too, but it doesn't name a kind of parameter.
    return any(re.search(r"\b[syz]\b", line[0], re.I) for line in _OPTION_LINE.finditer(head))


def _read(given: DataInput, options: DataOptions) -> Export:
    header, body = _header(given.whole)
    ports = _port_count(header, body)
    frequency, matrices = _network(header, body, ports)
    frequency = scaled(frequency, (known_unit(header.unit) or (1, ""))[0])

    impedance, gamma = (_port_comments(body, label, len(frequency), ports) for label in ("port impedance", "gamma"))
    if impedance is None and len(header.references) == ports:
        impedance = np.broadcast_to(np.array(header.references, complex), (len(frequency), ports))
    listed = re.search(r"!\s*port impedance\s*(\S+)", body.text[body.start : body.start + 2_000_000], re.I)
    network = PortData(frequency, matrices, header.comments, impedance, gamma)
    export = network_export(given.path, "Touchstone", network)
    check_normalization(export, header.comments, header.resistance, listed[1] if listed else None)
    return export


def _header(whole: Excerpt) -> tuple[_Header, Excerpt]:
    header, options_seen, line = _Header(), False, 0
    references = 0  # how many values of [Reference] are still to come
    for count, (line, offset, written) in enumerate(whole.lines()):
        text, _, comment = written.strip(' \t"').partition("!")
        cells = text.replace(";", " ").split()
        in_information = "begin information" in header.keywords and "end information" not in header.keywords
        if count > 20_000:
            break
        if not cells:
            header.comments.append(comment.strip(' \t;,"')[:20_000])
        elif keyword := re.fullmatch(r"\[([^\]]*)\](.*)", " ".join(cells).lower()):
            header.keywords[keyword[1].strip()] = keyword[2].strip()
            if keyword[1] == "reference" and (ports := header.keywords.get("number of ports", "")).isdecimal():
                references = int(ports[:9]) - len(keyword[2].split())
                header.references = _resistances(keyword[2].split())
        elif in_information:
            continue
        elif cells[0].startswith("#") and not options_seen:
            _read_options(header, " ".join(cells)[1:].lower().replace('"', " ").split(), whole, line)
            options_seen = True
        elif references > 0 and "network data" not in header.keywords:
            references -= len(cells)
            header.references += _resistances(cells)
        elif options_seen:
            return header, Excerpt(whole.path, whole.text, offset, None, line)
        elif all(map(is_number, cells)) and len(cells) > 2:
            fail(whole.path, line, "numbers come before any option line; add one above them, such as # GHz S MA R 50")
    fail(whole.path, line, "no Touchstone data follow; export the file again")


def _read_options(header: _Header, cells: list[str], whole: Excerpt, line: int) -> None:
    if len(resistances := _resistances(cells)) > 1:  # Touchstone 1.1 allows one for each port
        header.references = resistances
    for cell in cells:
        if (known_unit(cell) or (1, ""))[1] == "Hz":
            header.unit = cell
        elif cell in ("ri", "ma", "db"):
            header.form = cell
        elif cell in ("y", "z", "g", "h"):
            fail(whole.path, line, f"it holds {cell.upper()}-parameters; export S-parameters, not renormalized")
        elif cell == "r":
            header.resistance = True
        elif cell != "s" and not (header.resistance and is_number(cell.rstrip(","))):
            fail(whole.path, line, f"'{cell[:20]}' is not a Touchstone option; the line should be like # GHz S MA R 50")


def _resistances(cells: list[str]) -> list[float]:
    return [parse_number(cell).real for cell in cells if is_number(cell)]


def _port_count(header: _Header, body: Excerpt) -> int:
    if "mixed-mode order" in header.keywords:
        fail(body.path, 0, "it holds mixed-mode parameters; export single-ended S-parameters")
    if (written := header.keywords.get("number of ports")) is not None:
        ports = int(written) if written.isdecimal() and len(written) < 9 else 0
    else:
        # Only the first line of a record has an odd count of numbers.
        size, repeats = 0, False
        for _, _, line in body.lines():
            count = len(line.partition("!")[0].replace(";", " ").split())
            if (repeats := bool(size and count % 2)) or size > 2 * (PORT_LIMIT + 1) ** 2:
                break
            size += count
        ports, suffix = math.isqrt(max(size - 1, 0) // 2), _SUFFIX.fullmatch(body.path.suffix)
        if suffix and not (repeats and size == 2 * ports**2 + 1 and ports > int(suffix[1])):
            ports = int(suffix[1])
    if not 1 <= ports <= PORT_LIMIT:
        fail(
            body.path,
            body.line,
            f"the number of ports is unclear, or not between 1 and the limit of {PORT_LIMIT}; export it again",
        )
    return ports


def _network(header: _Header, body: Excerpt, ports: int) -> tuple[Real, Complex]:
    from skrf.io.touchstone import Touchstone

    shape = header.keywords.get("matrix format", "full")
    order = header.keywords.get("two-port data order", "" if "version" in header.keywords else "21_12")
    if shape not in ("full", "lower", "upper"):
        fail(body.path, 0, "[Matrix Format] should be Full, Lower or Upper; correct it")
    if ports == 2 and shape == "full" and order not in ("12_21", "21_12"):
        fail(body.path, 0, "a Touchstone 2 file of two ports needs [Two-Port Data Order] 12_21 or 21_12; add it")
    order = order if ports == 2 and shape == "full" else "12_21"
    size = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
    preface = f"[Version] 2.0\n# hz s {header.form} r 50\n[Number of Ports] {ports}\n[Two-Port Data Order] {order}\n"
    preface += f"[Matrix Format] {shape}\n[Network Data]\n"

    def damaged(line: int, count: int) -> NoReturn:
        found = f"it has {count} numbers where {ports} ports need {size}"
        fail(body.path, line, f"the record that starts here is cut off or damaged: {found}; export the file again")

    marks = DecimalMarks(body.path)
    parts: list[tuple[Real, Complex]] = []
    rows: list[str] = []
    lines: list[int] = []
    filled, whole_rows, ended = 0, 0, False  # numbers in the current record; rows of complete ones
    for first, block in body.blocks():
        for line, row in enumerate(block.replace(";", " ").replace('"', " ").split("\n"), first):
            if "#" in row and (error := next(filter(is_error_value, _before_comment(row)), None)):
                fail(body.path, line, f"'{error}' is not a finite number; correct the row")
            if "!" in row:
                row, _, comment = row.partition("!")
                if "{" in comment and parameter_list(comment):
                    row = "#"
            if not (cells := row.split()):
                continue
            if cells[0][0] == "#":
                fail(body.path, line, "a second network starts here; keep each in a file of its own")
            is_noise = ports == 2 and len(cells) == 5 and not filled and _goes_back(cells[0], rows, parts, whole_rows)
            if ended or is_noise or cells[0].lower().startswith(("[end", "[noise")):
                ended = True
                continue
            if filled + len(cells) > size:
                damaged(lines[whole_rows] if filled else line, filled or len(cells))
            rows.append(row)
            lines.append(line)
            filled = (filled + len(cells)) % size
            whole_rows = whole_rows if filled else len(rows)
        if whole_rows:
            checked = marks.with_points(rows[:whole_rows], lines)
            file = io.StringIO(preface + (joined := "\n".join(checked)))
            file.name = "block.ts"
            try:
                with np.errstate(all="ignore"):
                    network = Touchstone(file) if joined.isascii() and "_" not in joined and "[" not in joined else None
            except ValueError:
                network = None
            if network is None or not (
                np.isfinite(network.s).all() and np.isfinite(network.f).all() and network.f.min() >= 0
            ):
                _fail_at_bad_number(body, checked, lines)
            parts.append((network.f, network.s))
            rows, lines, whole_rows = rows[whole_rows:], lines[whole_rows:], 0
    if filled:
        damaged(lines[0], filled)
    count, declared = sum(len(part[0]) for part in parts), header.keywords.get("number of frequencies", "")
    if not count or declared.lstrip("0") not in ("", str(count)):
        found = f"{count} of {declared[:12]} frequencies" if count else "no data"
        fail(body.path, body.text.rstrip().count("\n") + 1, f"the file is cut off: it has {found}; export it again")
    marks.require_clear()
    if not ended:
        require_whole_ending(body, None)
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _before_comment(row: str) -> list[str]:
    """The cells of a row up to its first !, which may itself be the end of an error value such as #DIV/0!."""
    text, mark, _ = row.partition("!")
    return (text + mark).split()


def _goes_back(frequency: str, rows: list[str], parts: list[tuple[Real, Complex]], whole_rows: int) -> bool:
    """Whether the frequency falls. That is the only mark of the noise data that may follow a 2-port's records."""
    last = rows[whole_rows - 1].split() if whole_rows else [str(parts[-1][0][-1])] * 9 if parts else []
    try:
        return len(last) == 9 and float(frequency.replace(",", ".")) <= float(last[0].replace(",", "."))
    except ValueError:
        return False


def _fail_at_bad_number(body: Excerpt, rows: list[str], lines: list[int]) -> NoReturn:
    for row, line in zip(rows, lines, strict=False):
        for cell in row.split():
            if not re.fullmatch(
                r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2}|e[+-]?[0-2]\d\d)?|-inf", cell[:100], re.I | re.A
            ):
                fail(body.path, line, f"'{cell[:40]}' is not a finite number; correct the row")
    fail(body.path, lines[0], "from here on, a frequency is negative or a value is infinite; export the file again")


def _port_comments(body: Excerpt, label: str, frequencies: int, ports: int) -> Complex | None:
    """HFSS's comments "! Gamma" or "! Port Impedance" after each record, as (frequency, port). None if any is missing.

    The values may run on over further comment lines. Terminal data give a matrix, of which the diagonal is taken.
    In a large file only the first ones are read, and the others are NaN.
    """
    pattern = re.compile(rf"![ \t]*{label}[ \t!]*((?:[-+.,;\de \t]*\n[ \t]*!(?=[ \t]*[-+.\d]))*[-+.,;\de \t]*)", re.I)
    stop = body.start + _COMMENTS_READ
    found = pattern.findall(body.text, body.start, stop)
    if stop < len(body.text):
        found = found[:-1]  # the last one may be cut short
    if not found or len(found) > frequencies or (stop >= len(body.text) and len(found) < frequencies):
        return None
    try:
        numbers = np.array(" ".join(found).replace("!", " ").replace(";", " ").replace(",", ".").split(), float)
    except ValueError:
        return None
    if len(numbers) not in (2 * len(found) * ports, 2 * len(found) * ports**2):
        return None
    listed, values = numbers.view(complex).reshape(len(found), -1), np.full((frequencies, ports), np.nan, complex)
    values[: len(found)] = listed if listed.shape[1] == ports else listed[:, :: ports + 1]
    return values


READER = Reader(_recognizes, _read)
