"""Plans full-wave runs for the rational model: the first ones for a cell, or the next ones for a fit."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .....solver.arrays import Real
from .....solver.fitting.design import Setting
from .....solver.fitting.model_fitter import Arrays, FitSetup
from .....solver.fitting.planning import largest_angle
from .....solver.models.rational.basis import PointGroup
from .....solver.models.rational.fitter import EXPECTED_SHARE, RationalFitter
from .....solver.models.rational.planning import Candidates, plan_runs
from .....solver.models.rational.ports import point_group, tangential
from .....solver.models.rational.sheet import RationalSheet
from .....solver.samples import COLUMNS, Band, Samples
from .....solver.waves.media import cos_sin, refractive_index
from ....core.errors import InputError
from ....core.units import counted
from ....stores.folder import Folder
from ...sweep.fitted import StoredFit, read_fit

_FIRST_RUNS, _NEXT_RUNS = 10, 3
_MOST_FREQUENCIES = 48  # over which the error is averaged
_HEADER = "theta_deg,phi_deg,direction"


class RunPlan(NamedTuple):
    """`table` is CSV for programs, and `words` explains it."""

    table: str
    words: str


def _rows(candidates: Candidates, chosen: Sequence[int], direction: str) -> list[str]:
    return [f"{candidates.theta[i]:g},{candidates.phi[i]:g},{direction}" for i in chosen]


def _meaning(direction: str) -> str:
    both = " The direction `both` is light from each side at one tangential wavevector, with θ in the front medium."
    return "Each run needs all its outgoing waves, over the whole band." + both * (direction == "both")


def first_runs(
    symmetry: Sequence[str], reciprocal: bool, theta_max: float, setting: Setting, both_sides: bool, count: int
) -> RunPlan:
    """The runs for a cell of which only the symmetry and the media are known. Normal incidence comes first."""
    group = PointGroup(tuple(symmetry), may_negate_z=setting.front == setting.back)
    direction, limit = "both" if both_sides else "forward", largest_angle(setting, 0)
    candidates = Candidates.of(group, reciprocal and (both_sides or group.swaps_sides), min(theta_max, limit))
    chosen = [0, *plan_runs(candidates, 1.0, np.zeros((1, 2)), (count or _FIRST_RUNS) - 1)[0]]
    words = (
        f'{counted(len(chosen), "run")} for model = "rational", in order of use. {_meaning(direction)}\n'
        "The error depends on the cell: fit these runs, and `metasweep plan --from FIT` will say what more would gain."
    )
    if limit < theta_max:
        words += f"\nθ is kept to {limit:g}°, short of the critical angle, past which simulators give no usable T."
    return RunPlan("\n".join([_HEADER, *_rows(candidates, chosen, direction)]), words)


def next_runs(folder: Folder, theta_max: float | None, count: int) -> RunPlan:
    """The runs that should lower a fit's error most. For a library, they are those of its least certain cell."""
    fit = read_fit(folder)
    cells = [index for index in np.ndindex(fit.fitted.shape[:-1]) if fit.fitted[index].any()]
    if not cells:
        raise InputError(f"{fit.location} has no frequency at which the fit converged; see `metasweep info` on it")
    index = max(cells, key=lambda cell: _doubt(fit, cell))
    band, setup = _band(fit.arrays(index)), fit.setup
    sheet, remarks = _rational_sheet(fit, fit.arrays(index), band, setup)

    lit, frequency = sheet.constraints.only_side, band.frequency
    frequency = frequency[np.unique(np.linspace(0, len(frequency) - 1, _MOST_FREQUENCIES).astype(int))]
    setting = setup.setting(float(np.median(frequency)))
    n = float(refractive_index(setting.back if lit == 1 else setting.front).real)
    kt = tangential(band.samples, setup.setting(band.samples.frequency))
    if theta_max is None:
        theta_max = float(np.clip(np.degrees(np.arcsin(min(np.abs(kt).max() / n, 1))).round(3), 60, 85))
    if not sheet.arrays["rational_flags"][3] and (limit := largest_angle(setting, lit or 0)) < theta_max:
        theta_max = limit
        remarks.append("θ is kept short of the critical angle, past which simulators give no usable T.")
    sides = np.unique(band.samples.direction)
    direction = "both" if len(sides) > 1 and lit is None else ("forward", "backward")[sides[0] if lit is None else lit]
    flags = sheet.arrays["rational_flags"]
    reverses = setup.reciprocal and (lit is None or bool(flags[3]))  # T at −k needs light from the other side
    candidates = Candidates.of(point_group(setup, frequency), reverses, theta_max)

    sampled = np.unique((kt[:, None] * np.stack(cos_sin(band.samples.phi), axis=1)).round(3), axis=0)
    errors, floor = _errors(sheet, frequency, n * cos_sin(candidates.theta)[1], candidates.phi)
    chosen, expected = plan_runs(candidates, n, sampled, count or _NEXT_RUNS, errors, floor)
    if not chosen:
        raise InputError(f"{fit.location} already has samples at every angle up to {theta_max:g}°; raise --theta-max")
    figures = [f",{before:.2g},{after:.2g}" for before, after in pairwise(expected)]
    rows = [row + more for row, more in zip(_rows(candidates, chosen, direction), figures, strict=True)]
    words = [
        f"The rational model's RMS error, over θ up to {theta_max:g}° and all azimuths, is about {expected[0]:.2g} "
        f"now. Expect about {expected[-1]:.2g} after {counted(len(chosen), 'more run')}.",
        _meaning(direction),
        *remarks,
    ]
    if expected[-1] < 1.2 * floor:
        words.append(f"The misfit of the samples, {floor:.2g}, limits the error, and more angles won't lower that.")
    if len(cells) > 1:
        words.append(f"The plan is for the cell that is least certain, {fit.label(index)}.")
    return RunPlan("\n".join([f"{_HEADER},error_before,error_after", *rows]), "\n".join(words))


def _doubt(fit: StoredFit, index: tuple[int, ...]) -> float:
    """Ranks a library's cells: by the rational model's bound, or else by how far a dipolar sheet is from the data."""
    arrays = fit.arrays(index)
    if not fit.has_error:
        return float(np.nanmean(arrays["dipolar_residual" if "dipolar_residual" in arrays else "residual"] ** 2))
    frequency, steps = arrays["frequency"][fit.fitted[index]], np.linspace(1.0, 8.0, 8)
    frequency = frequency[:: 1 + len(frequency) // _MOST_FREQUENCIES]
    errors = _errors(RationalSheet(arrays, fit.setup), frequency, fit.kt_max * steps / 9, 137.5 * steps)[0]
    return float(np.mean(errors**2))


def _band(arrays: Arrays) -> Band:
    """All of a cell's samples, whether they were held out or not."""
    present = np.isfinite(arrays["sample_value"])
    frequency = np.broadcast_to(arrays["frequency"][:, None], present.shape)[present]
    columns: dict[str, Any] = {
        name: arrays[f"sample_{name}"][present] for name in COLUMNS if name not in ("frequency", "std")
    }
    return Band(Samples(frequency, **columns, std=np.full(len(frequency), np.nan)), np.ones(len(frequency), bool))


def _rational_sheet(fit: StoredFit, arrays: Arrays, band: Band, setup: FitSetup) -> tuple[RationalSheet, list[str]]:
    """The stored rational model, or a new fit of it if the store has none or some samples were held out of it."""
    held_out = bool(arrays["sample_held_out"].any())
    remarks = ["The samples that were held out count as known here, so remove hold_out."] * held_out
    if fit.has_error and not held_out:
        return RationalSheet(arrays, setup), remarks
    remarks += ['To get these errors, set model = "auto" under [extract].'] * (not fit.has_error)
    fitter = RationalFitter(setup)
    windows = [fitter.fit_window(band.part(w.start, w.stop), i) for i, w in enumerate(fitter.windows(band))]
    return RationalSheet(fitter.finish(band, (), windows).arrays, setup), remarks


def _errors(sheet: RationalSheet, frequency: Real, kt: Real, phi: Real) -> tuple[Real, float]:
    """The RMS error over the band to expect at each candidate, and the part of it that is the samples' misfit."""
    bound, lit = np.fmin(sheet.evaluate(frequency[:, None], kt, phi, compiled=False)[1], 1), sheet.constraints.only_side
    squares = (bound**2).mean(axis=(0, 2)) if lit is None else (bound[..., lit] ** 2).mean(axis=0)
    floor = float(np.nanmedian(sheet.arrays["rational_residual"]))
    return np.sqrt(EXPECTED_SHARE**2 * squares + floor**2), floor
