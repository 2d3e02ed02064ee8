"""Finds from a column's header which entry of the scattering matrix it holds, and which part of that entry."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..traces import Variable, named_variables, parse_variable

_CST_PORT = r"(?:zm(?:in|ax)|\d+)\s*\((?:[^()]|\([^()]*\))*\)"
_POL = "(te|tm|rcp|lcp)"
_ENTRIES = (
    re.compile(rf"(?<![a-z])s\s*({_CST_PORT})\s*[,;]\s*({_CST_PORT})", re.I),
    re.compile(r"(?<![a-z])s(\d+)\s*[,;]\s*(\d+)", re.I),
    re.compile(r"(?<![a-z])st?\s*\(([^(),;]+)[,;]([^(),;]+)\)", re.I),
    re.compile(r"(?:\b\w+\.)?(?<![a-z])s_?([1-9])([1-9])(?!\d)", re.I),
    re.compile(r"(?<![a-z])s-parameter,?(?= (?:db, )?\d\d )(?: db,)? (\d)(\d) component", re.I),
)
_COEFFICIENT = re.compile(rf"(?<![a-z])([tr])_{_POL}_{_POL}(?:_(forward|backward))?(?![a-z])", re.I)
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "mag": ("mag", "magnitude", "abs", "amp", "amplitude", "lin", "linear", "|"),
    "db": ("db", "db20", "logmag", "log"),
    "db10": ("db10",),
    "phase": ("phase", "phs", "ph", "arg", "ang", "angle", "cang"),
    "deg": ("deg", "degree", "degrees", "°"),
    "rad": ("rad", "radian", "radians"),
}
_MEANINGS = {word: part for part, words in _PARTS.items() for word in words}
_FILLERS = {"in", "part", "of", "val", "unwrapped", "continuous", "u"}  # Keysight's U means no unit
_ASSIGNMENT = re.compile(r"(?<![\w$])(\$?\w+)\s*=\s*'([^']*)'")


@dataclass(frozen=True)
class Heading:
    """What a column's header says: the two ports of its entry, and which part of the entry it holds."""

    out: str
    into: str
    part: str | None  # one of `_PARTS`; "" if it names none, and None for another function of the entry
    variables: dict[str, Variable]
    run: str = ""  # CST's number for the run
    shift: float | None = None  # how far CST has moved a reference plane, in the project's unit of length


def coefficient_ports(name: str, direction: str | None) -> tuple[str, str] | None:
    """The ports of a name such as T_TM_TE or R_TE_TE_backward."""
    if not (match := _COEFFICIENT.fullmatch(name.strip())):
        return None
    lit, far = ("back", "front") if (match[4] or direction or "").lower() == "backward" else ("front", "back")
    return f"{far if match[1] in 'tT' else lit} {match[2].upper()}", f"{lit} {match[3].upper()}"


@lru_cache(maxsize=4096)
def parse_heading(header: str, direction: str | None = None) -> Heading | None:
    """Parses a header, or returns None if it names no entry.

    Examples are "re(S(FloquetPort2:1,FloquetPort1:1)) [] - w='1mm'", "SZmax(1),Zmin(2)/abs,dB" and "s21dB".
    """
    if len(header) > 20_000:
        return None
    assigned = _ASSIGNMENT.findall(header)
    text = _ASSIGNMENT.sub("", header).rstrip(" -")
    if len(text) > 300:
        return None
    if match := _COEFFICIENT.search(text):
        ports = coefficient_ports(match[0], direction)
    else:
        match = next((found for entry in _ENTRIES if (found := entry.search(text))), None)
        ports = (_spelled(match[1]), _spelled(match[2])) if match else None
    if not match or not ports:
        return None
    rest = f"{text[: match.start()]} {text[match.end() :]}{' db' if ' db,' in match[0].lower() else ''}".lower()
    # After a curve's name, CST puts in brackets its run, the shift of a plane, or the values of parameters.
    run, shift = "", None
    for note in re.findall(r"\((\d+|[^()=]+=[^()]*)\)", rest):
        rest = rest.replace(f"({note})", " ")
        run = note if note.isdigit() else run
        for name, value in re.findall(r"([^=,;]+)=([^=;]*?)(?=[,;]\s*[^\W\d]|$)", note):
            if name.strip() == "dz":
                shift = float(parse_variable(value).values)
            else:
                assigned.append((name, value))
    words = re.findall(r"[a-z]+\d*|[^\s_/,.:()\[\]\"]", rest.replace("[1]", ""))
    part = _part([word for word in words if word not in _FILLERS])
    return Heading(*ports, part, named_variables(assigned), run, shift)


def _spelled(port: str) -> str:
    """The standard spelling of a port's name, which doesn't depend on letter case or spaces."""
    port = "".join(port.lower().split()).replace("floquetport", "FloquetPort")
    return re.sub("^zm", "Zm", port)


def _part(words: list[str]) -> str | None:
    if not set(words) <= set(_MEANINGS):
        return None
    parts = [_MEANINGS[word] for word in words]
    if set(parts) <= {"phase", "deg", "rad"}:
        # HFSS converts to the unit in brackets, which comes last, whatever the function is called.
        return next((part for part in reversed(parts) if part != "phase"), "phase" if parts else "")
    if set(parts) == {"mag", "db"}:
        return "db"
    return parts[0] if len(set(parts)) == 1 else None
