"""Touchstone files: the Floquet S matrix over the band, one file for each illumination.

All ports of a file share one tangential wavevector, and its θ is the angle in the front medium. A store's backward θ
is in the back medium, and a store may hold one direction only, so the other half of a matrix may have to be solved.
"""

import math
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Complex, Real
from ...solver.incidence import DIRECTIONS, Incidence
from ...solver.media import refractive_index
from ..core.axes import Axis
from ..core.errors import InputError
from ..core.units import counted
from .block import Block
from .fit_quantities import stored
from .output import replacing
from .selection import At, Selection, select
from .store import Store, tell

if TYPE_CHECKING:
    from ..kinds.sweep.structure import Structure

_MOST_FILES = 2000
_PORTS = ("Zmin", 1), ("Zmin", 2), ("Zmax", 1), ("Zmax", 2)  # mode 1 is TE


class _Solver:
    """The sweep that wrote a store, made again from the job that the store keeps."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def _model(self) -> "Structure":
        from ..jobs.stored_job import stored_job
        from ..kinds.sweep.job import SweepJob

        store = self._store
        with suppress(InputError):
            if isinstance(job := stored_job(store.location, store.attributes), SweepJob):
                return job.model
        raise InputError(
            f"{store.location}: a Touchstone file needs light from both sides at one tangential wavevector. The store "
            f"doesn't hold that, and it can't be computed, since a file that its job reads has moved or "
            'changed. Run the job again, or sweep kt with direction = ["forward", "backward"]'
        )

    def solve(self, point: Selection, direction: str, kt: Real) -> tuple[Complex, Complex]:
        """T and R over the band. `kt` is one value, or one for each frequency."""
        band = point.values("frequency")
        T, R = np.empty((2, len(band), 2, 2), complex)
        steps = [slice(i, i + 1) for i in range(len(band))] if np.ptp(kt) else [slice(None)]
        others = {axis: point.values(axis) for axis in point.store.axes[:-1]}
        for step in steps:
            along = others | {"direction": np.array([direction]), "frequency": band[step], "kt": kt[step][:1]}
            axes = tuple(Axis(name, "", tuple(values.tolist()), len(values)) for name, values in along.items())
            shape = (*(axis.length for axis in axes), 2, 2)
            out = T[step].reshape(shape), R[step].reshape(shape)
            replace(self._model, axes=axes).solve(tuple(slice(0, axis.length) for axis in axes), out)
        return T, R


def write_touchstone(store: Store, at: At | None, path: Path) -> list[Path]:
    _check(store, path)
    selection = select(store, at, [stored(store, "T")])
    if selection.length("pol_out") + selection.length("pol_in") < 4:
        raise InputError(f"{path}: a Touchstone file holds both polarizations; fix neither pol_out nor pol_in")
    selection = selection.taken({"direction": [int(np.argmax(selection.values("direction") == "forward"))]})
    axes = [axis for axis in reversed(store.axes[1:]) if axis != "frequency"]
    varied = [axis for axis in axes if selection.length(axis) > 1]
    if (count := math.prod(map(selection.length, varied))) > _MOST_FILES:
        raise InputError(
            f"{store.location}: this would be {count:,} files, one for each {' and '.join(varied)}; "
            f"fix or narrow them with --at, to {_MOST_FILES:,} files or fewer"
        )
    units = {name: store.unit(axis) for axis in axes[2:] for name in selection.real_parts(axis)}
    solver, paths, left_out = _Solver(store), [], 0
    with ExitStack() as stack:  # the files take their names together, at the end
        for indices in product(*(range(selection.length(axis)) for axis in varied)):
            point = selection.taken({axis: [i] for axis, i in zip(varied, indices, strict=True)})
            light = Block(store, point.picks).light
            settings = {"theta": _front_angle(point, light), "phi": point.values("phi").item()}
            labels = {
                name: settings[name] for name in settings if name in varied or (name == "theta" and "kt" in varied)
            }
            parameters = {n: v.item() for axis in varied if axis in axes[2:] for n, v in point.real_parts(axis).items()}
            matrices, band = _matrices(point, light, solver), point.values("frequency")
            known = np.isfinite(matrices).all(axis=(1, 2))
            if not known.any():
                raise InputError(f"{store.location}: T and R are NaN at {point.fixed()}; leave that out with --at")
            left_out += int((~known).sum())
            ending = "".join(f"_{name}{value:.12g}" for name, value in (labels | parameters).items())
            paths.append(path.with_stem(path.stem + re.sub(r"[^\w.+-]", "_", ending)))
            written = {name: repr(value) for name, value in settings.items()}
            written |= {name: f"{value!r}{units[name]}" for name, value in parameters.items()}
            text = _text(written, band[known], matrices[known])
            stack.enter_context(replacing(paths[-1])).write_text(text, encoding="ascii", errors="replace")
    if left_out:
        tell(f"left out {counted(left_out, 'frequency', 'frequencies')} at which T and R are NaN")
    return paths


def _check(store: Store, path: Path) -> None:
    if store.is_fit:
        raise InputError(
            f"{store.location}: a fit holds χ and no S matrix; sweep it with `[sheet] from` at the angles that you "
            "want, and export that store"
        )
    ports, why = (2, "has a conductor behind it, so") if store.media.grounded else (4, "is open on both sides, so")
    if path.suffix.lower() != f".s{ports}p":
        raise InputError(f"{path}: this structure {why} it has {ports} ports; name the file {path.stem}.s{ports}p")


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


def _matrices(point: Selection, light: Incidence, solver: _Solver) -> Complex:
    """(frequency, port, port), in the order of `_PORTS`."""
    store, kt = point.store, _over_band(point, light.kt)

    def half(direction: str) -> tuple[Complex, Complex]:
        held = store.coordinates("direction").tolist()
        if direction in held and np.array_equal(_over_band(point, replace(light, direction=direction).kt), kt):
            index = held.index(direction)
            there = replace(point, picks={**point.picks, "direction": range(index, index + 1)})
            T, R = there.read(stored(store, "T"), stored(store, "R"))
        else:
            T, R = solver.solve(point, direction, kt)
        return T.reshape(-1, 2, 2)[:, ::-1, ::-1], R.reshape(-1, 2, 2)[:, ::-1, ::-1]

    if store.media.grounded:
        return half("forward")[1]
    (T, R), (T_back, R_back) = map(half, DIRECTIONS)
    return np.block([[R, T_back], [T, R_back]])


def _text(settings: dict[str, str], band: Real, matrices: Complex) -> str:
    ports = matrices.shape[1]
    lines = [
        "! Floquet S-parameters, written by metasweep",
        "! Zmin is the front, and theta is measured in the front medium. Mode 1 is TE and mode 2 is TM.",
        "! Time goes as exp(+jwt). Each mode is normalized to its own wave impedance, so R 50 is a dummy.",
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
