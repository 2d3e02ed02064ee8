"""Builds an export from S matrices and the comments of CST or HFSS. Touchstone files and Networks share this."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.waves.media import wavenumber
from ...tabular.column_names import variable_name
from ...tabular.dialect import fail
from ..conventions.angles import angle_called
from ..traces import Export, Trace, Variable, named_variables, parameter_list, parse_variable

_CST_PORT = re.compile(
    r'touchstone port\s+(\d+)\s*=.*?port\s+(\w+)\s*(?:\("*(.*?)"*\))?[\s,]*(?:mode\s+(\d+))?\W*$', re.I
)
_HFSS_PORT = re.compile(r"port\s*\[(\d+)\]\s*=\s*(.+)", re.I)
_DEEMBEDDED = re.compile(r"\bde-?embedd?(ed|ing)?\b(?![_/\\-]|\.\w)", re.I)
_LENGTH = re.compile(r"\d+(?:\.\d+)? ?(?:[cmuµn]?m|mil)\b")
_VARIABLE = re.compile(r"(\$?\w+)\s*=\s*([^=]+)")


@dataclass(frozen=True)
class PortData:
    frequency: Real  # Hz
    matrices: Complex  # (frequency, out, in)
    comments: list[str]  # the lines above the data, without their !
    impedance: Complex | None = None  # ohms, (frequency, port)
    gamma: Complex | None = None  # the propagation constant in 1/m, (frequency, port)


def network_export(path: Path, name: str, network: PortData) -> Export:
    """One trace for each entry, with the variables and the port names that the comments give."""
    ports, text = network.matrices.shape[1], "\n".join(network.comments).lower()
    vendor = "CST " if "cst" in text else "HFSS " if "hfss" in text else ""
    export = Export(path, vendor + name, port_count=ports)
    listed: dict[str, Variable] = {}
    assigned, in_variables = [], False
    for comment in network.comments:
        if parameters := parameter_list(comment):
            listed |= parameters
        elif found := _CST_PORT.match(comment):
            mode = found[3] if re.match(r"t[em]\(|[lr]cp", found[3] or "", re.I) else found[4]
            export.port_names[found[1]] = f"{found[2]}({mode})" if mode else found[2]
        elif found := _HFSS_PORT.match(comment):
            export.port_names[found[1]] = found[2].strip()
        elif (found := _VARIABLE.fullmatch(comment)) and (in_variables or angle_called(variable_name(found[1]))):
            assigned.append((found[1], found[2]))
        elif _DEEMBEDDED.search(comment) and not re.search(r"\b(no|not|off|false|none|without)\b", comment, re.I):
            distances = {float(parse_variable(length).values) for length in _LENGTH.findall(comment)}
            export.deembedded |= (distances or {np.nan}) - {0}
        elif comment:
            in_variables = comment.lower().startswith("variables")
    variables = listed | named_variables(assigned)
    if network.gamma is not None and ports <= 2:
        export.guide_width = _guide_width(network.frequency, network.gamma[:, 0].imag)

    for out, into in np.ndindex(ports, ports):
        impedance, gamma = (None if part is None else part[:, out] for part in (network.impedance, network.gamma))
        fields = network.frequency, network.matrices[:, out, into], variables, None, impedance, gamma
        export.traces.append(Trace(str(out + 1), str(into + 1), *fields))
    # A port that was never excited, in a solver or a one-path analyser, has a column of zeros.
    if ports > 1:
        export.unlit = {str(i + 1) for i in range(ports) if np.abs(network.matrices[:, :, i]).max() < 1e-9}
    return export


def check_normalization(export: Export, comments: list[str], has_resistance: bool, impedance: str | None) -> None:
    """Refuses data that were renormalized to a fixed impedance.

    In most files the R of the option line is a dummy. HFSS does renormalize to it, unless a comment says otherwise.
    `impedance` is the first number of HFSS's "Port Impedance" comments, if there are any.
    """
    text = "\n".join(comments).lower()
    if re.search(r"not renormali[sz]ed|no renormali", text):
        export.own_impedances = True
        return
    fix = "export it again with renormalization off, since T and R refer to each mode's own impedance"
    if re.search(r"renormali[sz]ed to|is renormali[sz]ed", text) or re.fullmatch(r"50(\.0*)?", impedance or ""):
        fail(export.path, 0, f"it was renormalized to a fixed impedance; {fix}")
    if "hfss" in text and has_resistance and not impedance:
        export.warnings.append(f'HFSS didn\'t mark it "Data is not renormalized". If it was renormalized, {fix}.')
    elif has_resistance:
        export.assume("R in the option line is a dummy")


def _guide_width(frequency: Real, beta: Real) -> float | None:
    """The broad wall a of an empty waveguide, if k0² − β² = (π/a)² holds at every frequency."""
    with np.errstate(all="ignore"):
        k0_squared = wavenumber(frequency[beta > 0]) ** 2
        squares = k0_squared - beta[beta > 0] ** 2
        if len(squares) < 3:
            return None
        # At a fixed angle of incidence, k0² − β² grows in proportion to k0² instead.
        is_constant = np.ptp(squares) / squares.mean() < 0.2 * np.ptp(k0_squared) / k0_squared.mean()
        is_guide = squares.min() > 0.01 * k0_squared.max() and is_constant
    return float(np.pi / np.sqrt(squares.mean())) if is_guide else None
