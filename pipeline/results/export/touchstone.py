"""Touchstone files: the Floquet S matrix over the band, one file for each illumination.

All ports of a file share one tangential wavevector, and its θ is the angle in the front medium. A store's backward θ
is in the back medium, and a store may hold one direction only, so the other half of a matrix may have to be solved.
"""

import math
import re
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.waves.incidence import DIRECTIONS, Incidence
from ....solver.waves.media import power_fraction, refractive_index
from ...core.axes import Axis, labels
from ...core.errors import InputError
from ...core.registry import reserved_names
from ...core.units import counted, format_value
from ..column_names import distinct_names, renamings
from ..output import replacing
from ..selection import Selection, select
from ..store import Store, tell
from .formats import ExportRequest
from .solving import StoredSweep

_MOST_FILES = 2000
_PORTS = ("Zmin", 1), ("Zmin", 2), ("Zmax", 1), ("Zmax", 2)  # mode 1 is TE


class _OtherSide:
    """Solves the half of a matrix that the results don't hold."""

    def __init__(self, store: Store) -> None:
        self.sweep = StoredSweep(
            store,
            "a Touchstone file needs light from both sides at one tangential wavevector",
            'Sweep kt with direction = ["forward", "backward"], and export that',
        )
        self.warnings: dict[str, list[str]] = {}  # for each direction that was solved

    def solve(self, point: Selection, direction: str, kt: Real) -> tuple[Complex, Complex]:
        """T and R over the band. `kt` is one value, or one for each frequency."""
        if direction not in self.warnings:
            own, *between, _ = self.sweep.model.axes
            normal = Axis("kt", "", (0.0,), 1)
            old, new = (self.sweep.limits((each, *between, normal)) for each in (own, labels("direction", [direction])))
            self.warnings[direction] = [warning for warning in new if warning not in old]
        band, phi = point.values("frequency"), point.values("phi")
        steps = [slice(i, i + 1) for i in range(len(band))] if np.ptp(kt) else [slice(None)]
        axes = (self.sweep.axes(point, direction, band[step], phi, "kt", kt[step][:1]) for step in steps)
        T, R = np.concatenate([self.sweep.solve(each) for each in axes], axis=1).reshape(2, -1, 2, 2)
        return T, R


def write_touchstone(request: ExportRequest) -> list[Path]:
    _check(request)
    store, path = request.store, request.path
    selection = select(store, request.at, [store.stored("T")])
    if selection.length("pol_out") + selection.length("pol_in") < 4:
        raise InputError(f"{path}: a Touchstone file holds both polarizations; select along neither pol_out nor pol_in")
    selection = selection.taken({"direction": [int(np.argmax(selection.values("direction") == "forward"))]})
    axes = [axis for axis in reversed(store.axes[1:]) if axis != "frequency"]
    varied = [axis for axis in axes if selection.length(axis) > 1]
    if (count := math.prod(map(selection.length, varied))) > _MOST_FILES:
        raise InputError(
            f"{store.location}: this would be {count:,} files, one for each {' and '.join(varied)}; "
            f"fix or narrow them with --at, to {_MOST_FILES:,} files or fewer"
        )
    swept = [axis for axis in varied if axis in axes[2:]]
    units = {name: store.unit(axis) for axis in swept for name in selection.real_parts(axis)}
    names = distinct_names(units, reserved_names(), ascii_only=True, ignore_case=True)
    renamed = [f"In this file, {changes}."] if (changes := renamings(names)) else []
    solver, left_out = _OtherSide(store), 0
    paths: dict[Path, None] = {}
    noted: list[str] = []
    with ExitStack() as stack:  # the files take their names together, at the end
        for indices in product(*(range(selection.length(axis)) for axis in varied)):
            point = selection.taken({axis: [i] for axis, i in zip(varied, indices, strict=True)})
            light = point.block().light
            settings = {"theta": _front_angle(point, light), "phi": point.values("phi").item()}
            named = {
                name: settings[name] for name in settings if name in varied or (name == "theta" and "kt" in varied)
            }
            parameters = {n: v.item() for axis in swept for n, v in point.real_parts(axis).items()}
            named |= {names[name]: value for name, value in parameters.items()}
            matrices, band = _matrices(point, light, solver), point.values("frequency")
            known = np.isfinite(matrices).all(axis=(1, 2))
            if not known.any():
                raise InputError(f"{store.location}: T and R are NaN at {point.fixed()}; leave that out with --at")
            left_out += int((~known).sum())
            stem = path.stem + re.sub(r"[^\w.+-]", "_", "".join(f"_{n}{value:.12g}" for n, value in named.items()))
            target = path.with_stem(stem)
            target = path.with_stem(f"{stem}_{len(paths) + 1}") if target in paths else target  # equal to 12 digits
            paths[target] = None
            written = {name: repr(value) for name, value in settings.items()}
            written |= {names[name]: f"{value!r}{units[name]}" for name, value in parameters.items()}
            if notes := _port_notes(point, light):
                noted.append(f"{target.name}: {' '.join(notes)}")
            text = _text(written, [*renamed, *notes, *_accuracy_notes(point, solver)], band[known], matrices[known])
            stack.enter_context(replacing(target)).write_text(text, encoding="ascii", errors="backslashreplace")
    if left_out:
        tell(f"left out {counted(left_out, 'frequency', 'frequencies')} at which T and R are NaN")
    if noted:
        tell(noted[0] + (f" In all, {len(noted):,} files have such a comment." if len(noted) > 1 else ""))
    for direction, warnings in solver.warnings.items():
        for warning in warnings:
            tell(f"the export had to solve {direction} light too. {warning}")
    return list(paths)


def _check(request: ExportRequest) -> None:
    store, path = request.store, request.path
    if request.quantities:
        raise InputError(f"{path}: a Touchstone file holds the whole S matrix; name no quantity")
    if not store.catalog.has_s_matrix:
        raise InputError(
            f"{store.location}: a {store.catalog.noun} holds no S matrix; sweep it with `[sheet] from` at the angles "
            "that you want, and export that store"
        )
    ports, why = (2, "has a conductor behind it, so") if store.media.grounded else (4, "is open on both sides, so")
    if path.suffix.lower() != f".s{ports}p":
        raise InputError(f"{path}: this structure {why} it has {ports} ports; name the file {path.stem}.s{ports}p")


def _port_notes(point: Selection, light: Incidence) -> list[str]:
    """A sentence for each side whose waves don't propagate without loss. There |S|² is not a ratio of powers."""
    notes, band = [], point.values("frequency")
    sides = [("1 and 2", "front", light.front), ("3 and 4", "back", light.back)]
    for ports, side, medium in sides[:1] if point.media.grounded else sides:
        kz = light.kz(medium)
        flow = _over_band(point, np.abs(power_fraction(medium, kz)).max(axis=-1))
        evanescent, lossy = flow == 0, (flow != 0) & (_over_band(point, kz.imag) != 0)
        for where, fault, effect in (
            (evanescent, "are evanescent", "They carry no power, and abs(S) can exceed 1 for a passive structure."),
            (lossy, "lie in a medium with loss or gain", "There abs(S)^2 is not exactly a ratio of powers."),
        ):
            if where.any():
                low, high = (format_value(end, "Hz") for end in (band[where].min(), band[where].max()))
                scope = "" if where.all() else f" at {low}" if low == high else f" between {low} and {high}"
                notes.append(f"Ports {ports} (the {side}) {fault}{scope}. {effect}")
    return notes


def _accuracy_notes(point: Selection, solver: _OtherSide) -> list[str]:
    """What is known of the error of a sweep of a fit."""
    notes = [
        f"The entries for {direction} light go beyond what the fit's data determine."
        for direction, warnings in solver.warnings.items()
        if warnings
    ]
    if "prediction_error" in point.reader:
        error, direction = np.fmax.reduce(point.arrays("prediction_error")[0], None), point.values("direction").item()
        notes.append(f"For {direction} light, the RMS error of the entries is bounded by {error:.2g} over the band.")
    return notes


def _over_band(point: Selection, values: Any) -> Real:
    return np.broadcast_to(np.ravel(values), point.length("frequency"))


def _front_angle(point: Selection, light: Incidence) -> float:
    if light.direction == "forward" and not light.is_kt:
        return float(light.angle.item())
    with np.errstate(divide="ignore", invalid="ignore"):
        sine = np.ravel(light.kt / refractive_index(light.front).real)
    if not (np.abs(sine) <= 1).all() or np.ptp(sine) > 1e-12:
        fault = "changes over the band" if (np.abs(sine) <= 1).all() else "doesn't exist: the wave is evanescent there"
        raise InputError(
            f"{point.store.location}: a Touchstone file has one θ, in the front medium, and at {point.fixed()} that "
            f"angle {fault}; leave this point out with --at, or sweep theta with forward light"
        )
    return round(math.degrees(math.asin(sine[0])), 12)


def _matrices(point: Selection, light: Incidence, solver: _OtherSide) -> Complex:
    """The S matrices (frequency, port, port), with the ports in the order of `_PORTS`."""
    store, kt = point.store, _over_band(point, light.kt)

    def half(direction: str) -> tuple[Complex, Complex]:
        held = store.coordinates("direction").tolist()
        if direction in held and np.array_equal(_over_band(point, replace(light, direction=direction).kt), kt):
            index = held.index(direction)
            there = replace(point, picks={**point.picks, "direction": range(index, index + 1)})
            T, R = there.read(store.stored("T"), store.stored("R"))
        else:
            solver.sweep.require_unchanged(point)
            T, R = solver.solve(point, direction, kt)
        return T.reshape(-1, 2, 2)[:, ::-1, ::-1], R.reshape(-1, 2, 2)[:, ::-1, ::-1]

    if store.media.grounded:
        return half("forward")[1]
    (T, R), (T_back, R_back) = map(half, DIRECTIONS)
    return np.block([[R, T_back], [T, R_back]])


def _text(settings: dict[str, str], notes: list[str], band: Real, matrices: Complex) -> str:
    ports = matrices.shape[1]
    lines = [
        "! Floquet S-parameters, written by metasweep",
        "! Zmin is the front, and theta is measured in the front medium. Mode 1 is TE and mode 2 is TM.",
        "! Time goes as exp(+jwt). Each mode is normalized to its own wave impedance, so R 50 is a dummy.",
        *(f"! {note}" for note in notes),
        "! Parameters = {" + "; ".join(f"{name}={value}" for name, value in sorted(settings.items())) + "}",
        "! Touchstone port assignment:",
        *(f'! Touchstone port {i} = CST MWS port {s} ("") mode {m}' for i, (s, m) in enumerate(_PORTS[:ports], 1)),
        "# Hz S RI R 50",
    ]
    for i in np.argsort(band):
        rows = matrices[i] if ports == 4 else matrices[i].T.reshape(1, 4)  # a 2-port is one line, column by column
        for start, row in zip([repr(float(band[i])), "", "", ""], rows.tolist(), strict=False):
            lines.append(f"{start:<20}" + "".join(f" {value.real:23.16e} {value.imag:23.16e}" for value in row))
    return "\n".join(lines) + "\n"
