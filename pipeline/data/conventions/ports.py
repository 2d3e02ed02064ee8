"""Finds the side and the polarization of each port of a file."""

import re
from dataclasses import dataclass
from typing import Any

from ....solver.waves.polarization import POLARIZATIONS
from ...core.units import plain
from ...jobs.document import Place
from ...tabular.dialect import fail
from ..options import SIDES, DataOptions
from ..traces import Export

HIGHER, IGNORED = "a higher mode", "ignored"

_FACES = {"zmin": "front", "zmax": "back", "floquetport1": "front", "floquetport2": "back"}
_MODES = {"1": "TE", "2": "TM", "te": "TE", "tm": "TM", "te(0,0)": "TE", "tm(0,0)": "TM", "rcp": "RCP", "lcp": "LCP"}


@dataclass(frozen=True)
class Port:
    """The side of the structure, and the polarization, that a port of a file stands for."""

    side: str
    polarization: str  # or HIGHER, or IGNORED

    @property
    def is_used(self) -> bool:
        return self.polarization in POLARIZATIONS

    def __str__(self) -> str:
        return f"{self.side} {self.polarization}" if self.is_used else self.polarization


def map_ports(export: Export, options: DataOptions) -> dict[str, Port]:
    """Maps each port by the job's keys, or else by the names that CST and HFSS give to Floquet ports."""
    labels = sorted({label for t in export.traces for label in (t.out, t.into)}, key=lambda text: (len(text), text))
    names = {label: export.port_names.get(label, label) for label in labels}
    given = _given(export, options, names)
    polarization = options.polarization or ("TE" if options.cutoff else None)
    ports, guessed = {}, set()
    for label, name in names.items():
        face, mode = _face_and_mode(name)
        if port := _parse(label) or given.get(plain(name)) or given.get(plain(label)):
            if port.polarization:
                ports[label] = port
                continue
            given[face] = port
        whole = given.get(face)
        side = whole.side if whole else _FACES.get(face)
        if (whole and not mode) or (whole and whole.polarization == IGNORED):
            ports[label] = whole
        elif side and mode:
            ports[label] = Port(side, _MODES.get(mode, HIGHER))
            guessed |= {"mode 1 is TE and mode 2 is TM"} if mode.isdigit() else set()
            guessed |= {f"{'Zmin' if face[0] == 'z' else 'FloquetPort1'} is the front"} if not whole else set()
        elif polarization and len(labels) <= 2 and (number := face if face in ("1", "2") else label) in ("1", "2"):
            ports[label] = Port(SIDES[int(number) - 1], polarization)
            guessed.add("port 1 is the front")
        if label not in ports or not ports[label].polarization:
            fail(
                export.path,
                0,
                f"it doesn't say which side and polarization port {name} is; {_fix(export, names, options)}",
            )
    export.assumed += sorted(guessed)

    used = [port for port in ports.values() if port.is_used]
    for port in used:
        if used.count(port) > 1:
            twins = " and ".join(names[label] for label in ports if ports[label] == port)
            fail(export.path, 0, f"ports {twins} are both {port}; say what each one is with ports in [[data]]")
    if options.polarization and any(port.polarization != options.polarization for port in used):
        fail(export.path, 0, "it names its own polarizations; remove polarization from [[data]], or use ports")
    return ports


def default_port(name: str) -> Port | None:
    """What a name such as "front TE", Zmin(1) or FloquetPort2:2 stands for when the job doesn't say."""
    face, mode = _face_and_mode(name)
    return Port(_FACES[face], _MODES[mode]) if face in _FACES and mode in _MODES else _parse(name)


def is_floquet(export: Export) -> bool:
    """Whether the file gives its ports the names that CST and HFSS give Floquet ports."""
    names = (export.port_names.get(trace.out, trace.out) for trace in export.traces)
    return all(_face_and_mode(name)[0] in _FACES for name in names)


def _given(export: Export, options: DataOptions, names: dict[str, str]) -> dict[str, Port]:
    """The ports that the job's `ports` key names."""
    written, place = options.ports, options.place / "ports"
    if written is None:
        return {}
    if all(_parse(label) for label in names):
        place.fail(f"{export.path.name} gives T and R, which have no ports to map; remove this key")
    if isinstance(written, list):
        if not all(label.isdigit() for label in names):
            place.fail(f"the ports of {export.path.name} have names, not numbers; write {_table_example(names)}")
        count = max(map(int, names))
        if len(written) < count or export.port_count not in (None, len(written)):
            place.fail(f'lists {len(written)} ports, but {export.path.name} has {count}; list each, or "ignore" it')
        return {str(i + 1): _port(entry, place) for i, entry in enumerate(written)}
    if not isinstance(written, dict):
        place.fail('should be a list such as ["front TE", "back TE"], or a table such as { Top = "front" }')
    known = {text for label, name in names.items() for text in (plain(label), plain(name), _face_and_mode(name)[0])}
    if known.isdisjoint(map(plain, written)) and not any(_face_and_mode(key)[0] in _FACES for key in written):
        place.fail(f"names no port of {export.path.name}, which has {', '.join(names.values())}")
    return {plain(key): _port(entry, place / key) for key, entry in written.items()}


def _port(written: Any, place: Place) -> Port:
    if plain(str(written)) == "ignore":
        return Port("", IGNORED)
    if plain(str(written)) in SIDES:
        return Port(plain(written), "")
    if port := _parse(str(written)):
        return port
    place.fail(f'{written!r} is not a port; write a side and a polarization, such as "front TE", or "ignore"')


def _parse(text: str) -> Port | None:
    match = re.fullmatch(r"(front|back)[_:,]?(te|tm|rcp|lcp)", plain(text))
    return Port(match[1], match[2].upper()) if match else None


def _face_and_mode(name: str) -> tuple[str, str]:
    """Splits a name such as Zmin(1), Zmin(TE(0,0)) or FloquetPort1:2 into its face and its mode."""
    name = plain(name)
    match = re.fullmatch(r"([^(]+)\((.+)\)|(.+):(.+)|(floquetport\d+)_(\d+)", name)
    face, mode = [group for group in match.groups() if group] if match else (name, "")
    return face, mode


def _table_example(names: dict[str, str]) -> str:
    parts = [_face_and_mode(name) for name in names.values()]
    faces = dict.fromkeys(face for face, _ in parts)
    suffix = "" if all(mode for _, mode in parts) else " TE"
    return "ports = { " + ", ".join(f'"{f}" = "{side}{suffix}"' for f, side in zip(faces, SIDES, strict=False)) + " }"


def _fix(export: Export, names: dict[str, str], options: DataOptions) -> str:
    """The advice for a file whose ports are not identified."""
    guide = f'waveguide_width = "{(export.guide_width or 0.02286) * 1e3:.4g} mm"'
    if export.guide_width:
        return f"its propagation constants are those of a waveguide, so add {guide} to [[data]]"
    if set(names) <= {"1", "2"} and options.ports is None:
        angle = "" if options.angles or any("theta" in t.variables for t in export.traces) else " with theta = 0"
        return f'add to [[data]] a key such as polarization = "TE"{angle}, or for a waveguide, {guide}'
    if all(name.isdigit() or not _face_and_mode(name)[1] for name in names.values()) and "".join(names).isdigit():
        count = max(map(int, names))
        listed = ['"front TE"', '"front TM"', '"back TE"', '"back TM"', *['"ignore"'] * min(count, 40)][:count]
        return f"add to [[data]], in the file's order, a key such as ports = [{', '.join(listed)}]"
    return f"add to [[data]] a key such as {_table_example(names)}"
