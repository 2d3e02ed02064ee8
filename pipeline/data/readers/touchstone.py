"""Touchstone 1 and 2.

scikit-rf turns the numbers into matrices. It is handed whole records that have been checked here, a block at a time,
because it names no line in its errors and would take a damaged row for noise data. Nothing is renormalized.
"""

import io
import math
import re
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.media import C0, wavenumber
from ...tabular.column_names import known_unit, scaled, variable_name
from ...tabular.decimals import DecimalMarks, require_whole_ending
from ...tabular.dialect import Excerpt, fail, is_number
from ..traces import Export, Trace, Variable, parameter_list, parse_variable
from ..variables import could_be_angle

PORT_LIMIT = 200

_OPTION = r"(?:[kmgt]?hz|[syzgh]|ri|ma|db|r(?:[ \t;]+[\d.,]+(?:e[+-]?\d+)?)+)\b"
_OPTION_LINE = re.compile(rf'^[ \t"]*#[ \t;]*(?:{_OPTION}[ \t;,"]*){{2,5}}(?:!.*)?$', re.I | re.M)
_SUFFIX = re.compile(r"\.[syz](\d{1,3})p", re.I)
_CST_PORT = re.compile(
    r'touchstone port\s+(\d+)\s*=.*?port\s+(\w+)\s*(?:\("*(.*?)"*\))?[\s,]*(?:mode\s+(\d+))?\W*$', re.I
)
_HFSS_PORT = re.compile(r"port\s*\[(\d+)\]\s*=\s*(.+)", re.I)
_VARIABLE = re.compile(r"(\$?\w+)\s*=\s*([^=]+)")


@dataclass
class _Header:
    unit: str = "ghz"
    form: str = "ma"
    resistance: bool = False
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)


def recognizes(whole: Excerpt) -> bool:
    head = whole.text[:500_000]
    if re.search(r"^\s*\[number of ports\]", head[:20_000], re.I | re.M) or _SUFFIX.fullmatch(whole.path.suffix):
        return True
    # A table's header may read "# Hz dB" too, but it doesn't name a kind of parameter.
    return any(re.search(r"\b[syz]\b", line[0], re.I) for line in _OPTION_LINE.finditer(head))


def read(whole: Excerpt) -> Export:
    header, body = _header(whole)
    ports = _port_count(header, body)
    frequency, matrices = _network(header, body, ports)
    frequency = scaled(frequency, (known_unit(header.unit) or (1, ""))[0])

    export = Export(whole.path, "Touchstone")
    variables: dict[str, Variable] = {}
    in_variables = False
    for comment in header.comments:
        if listed := parameter_list(comment):
            variables |= listed
        elif found := _CST_PORT.match(comment):
            mode = found[3] if re.match(r"t[em]\(|[lr]cp", found[3] or "", re.I) else found[4]
            export.port_names[found[1]] = f"{found[2]}({mode})" if mode else found[2]
        elif found := _HFSS_PORT.match(comment):
            export.port_names[found[1]] = found[2].strip()
        elif (found := _VARIABLE.fullmatch(comment)) and (in_variables or could_be_angle(variable_name(found[1]))):
            variables[variable_name(found[1])] = parse_variable(found[2])
        elif comment:
            in_variables = comment.lower().startswith("variables")
    comments = "\n".join(header.comments).lower()
    if "cst" in comments:
        export.format = "CST Touchstone"
    elif "hfss" in comments:
        export.format = "HFSS Touchstone"
    _check_normalization(export, header, comments, body)
    export.guide_width = _guide_width(body, frequency) if ports <= 2 else None
    for out, into in np.ndindex(ports, ports):
        export.traces.append(Trace(str(out + 1), str(into + 1), frequency, matrices[:, out, into], variables))
    _note_unlit(export, ports)
    return export


def _header(whole: Excerpt) -> tuple[_Header, Excerpt]:
    header, options_seen, line = _Header(), False, 0
    references = 0  # that [Reference] has yet to list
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
        elif in_information:
            continue
        elif cells[0].startswith("#") and not options_seen:
            _read_options(header, " ".join(cells)[1:].lower().replace('"', " ").split(), whole, line)
            options_seen = True
        elif references > 0 and "network data" not in header.keywords:
            references -= len(cells)
        elif options_seen:
            return header, Excerpt(whole.path, whole.text, offset, None, line)
        elif all(map(is_number, cells)) and len(cells) > 2:
            fail(whole.path, line, "numbers come before any option line; add one above them, such as # GHz S MA R 50")
    fail(whole.path, line, "no Touchstone data follow; export the file again")


def _read_options(header: _Header, cells: list[str], whole: Excerpt, line: int) -> None:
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
            fail(whole.path, line, f"'{cell[:20]}' is no Touchstone option; the line should be like # GHz S MA R 50")


def _port_count(header: _Header, body: Excerpt) -> int:
    if "mixed-mode order" in header.keywords:
        fail(body.path, 0, "it holds mixed-mode parameters; export single-ended S-parameters")
    if (written := header.keywords.get("number of ports")) is not None:
        ports = int(written) if written.isdecimal() and len(written) < 9 else 0
    else:
        # A record's first line is its only one with an odd count of numbers.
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
        fail(body.path, body.line, f"can't make out between 1 and {PORT_LIMIT} ports, the limit; export it again")
    return ports


def _network(header: _Header, body: Excerpt, ports: int) -> tuple[Real, Complex]:
    from skrf.io.touchstone import Touchstone  # type: ignore[import-untyped]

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
    filled, whole_rows, ended = 0, 0, False  # numbers in the open record; rows in the closed ones
    for first, block in body.blocks():
        for line, row in enumerate(block.replace(";", " ").replace('"', " ").split("\n"), first):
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
                _blame(body, checked, lines)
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


def _goes_back(frequency: str, rows: list[str], parts: list[tuple[Real, Complex]], whole_rows: int) -> bool:
    """Noise data follow a 2-port's records unannounced, and start at a frequency that was already passed."""
    last = rows[whole_rows - 1].split() if whole_rows else [str(parts[-1][0][-1])] * 9 if parts else []
    try:
        return len(last) == 9 and float(frequency.replace(",", ".")) <= float(last[0].replace(",", "."))
    except ValueError:
        return False


def _blame(body: Excerpt, rows: list[str], lines: list[int]) -> NoReturn:
    for row, line in zip(rows, lines, strict=False):
        for cell in row.split():
            if not re.fullmatch(
                r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2}|e[+-]?[0-2]\d\d)?|-inf", cell[:100], re.I | re.A
            ):
                fail(body.path, line, f"'{cell[:40]}' is not a finite number; correct the row")
    fail(body.path, lines[0], "from here on, a frequency is negative or a value is infinite; export the file again")


def _check_normalization(export: Export, header: _Header, comments: str, body: Excerpt) -> None:
    """The R of most files is a dummy. HFSS really does renormalize to it, unless it says otherwise."""
    if re.search(r"not renormali[sz]ed|no renormali", comments):
        return
    impedances = re.search(r"!\s*port impedance\s*(\S+)", body.text[body.start : body.start + 2_000_000], re.I)
    fix = "export it again with renormalization off, since T and R refer to each mode's own impedance"
    if re.search(r"renormali[sz]ed to|is renormali[sz]ed", comments) or (
        impedances and re.fullmatch(r"50(\.0*)?", impedances[1])
    ):
        fail(export.path, 0, f"it was renormalized to a fixed impedance; {fix}")
    if "hfss" in comments and header.resistance and not impedances:
        export.warnings.append(f'HFSS didn\'t mark it "Data is not renormalized". If it was renormalized, {fix}.')
    elif header.resistance:
        export.assume("R in the option line is a dummy")


def _guide_width(body: Excerpt, frequency: Real) -> float | None:
    """HFSS notes each port's propagation constant. In an empty guide, k0² − β² is the same at every frequency."""
    betas = re.findall(r"!\s*gamma[ \t!]+\S+[ \t]+(\d+\.?\d*)\s", body.text[body.start : body.start + 100_000], re.I)
    if not 3 <= len(betas) <= len(frequency):
        return None
    with np.errstate(all="ignore"):
        squares = wavenumber(frequency[: len(betas)]) ** 2 - np.array(betas, float) ** 2
        spread, limit = np.ptp(squares), (2 * np.pi * frequency[len(betas) - 1] / C0) ** 2
        is_guide = squares.min() > 0.01 * limit and spread < 0.1 * (limit - wavenumber(frequency[0]) ** 2)
    return float(np.pi / np.sqrt(squares.mean())) if is_guide else None


def _note_unlit(export: Export, ports: int) -> None:
    """A port that was never excited, in a solver or a one-path analyser, has a column of zeros."""
    for into in map(str, range(1, ports + 1)):
        column = [trace for trace in export.traces if trace.into == into]
        if ports > 1 and all(np.abs(trace.value).max() < 1e-9 for trace in column):
            export.unlit.add(into)
