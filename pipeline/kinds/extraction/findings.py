"""One cell's record: its figures, and a warning for each flag that is bad."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Flags, Real
from ....solver.fitting.band import BandFit
from ....solver.fitting.diagnosis.verdict import LARGE_MISFIT
from ....solver.fitting.model_fitter import FrequencyFit, ModelFitter
from ....solver.fitting.planning import missing_samples, revealing_samples
from ....solver.models import MODELS
from ....solver.samples import Samples
from ...data.frequencies import band_ends
from ...stores.ledger import Record
from .library import sample_name

_EXCESS = 2.0  # a misfit this many times what `std` allows is not noise
_CLEAR_GAP = 3  # an error this many times the residual comes from too few angles
_MOST_NAMED = 6  # samples in one warning


class BandAxis(NamedTuple):
    frequency: Real
    unit: str  # of the data's wavelengths; it is empty if they give frequencies


class _Warning(NamedTuple):
    kind: str
    severity: float  # of a library's cells with this kind of warning, the summary shows the one where it is largest
    text: str


def findings(label: str, fit: BandFit, fitter: ModelFitter, axis: BandAxis) -> Record:
    """One cell's counts, sums and warnings, for `summary.summarize`. `axis` holds the store's frequencies."""

    def squares(errors: Real, rows: Flags) -> list[float]:
        counts = np.add.reduceat(rows.astype(int), fit.band.edges[:-1]) * np.isfinite(errors)
        return [float(np.nansum(errors**2 * counts)), int(counts.sum())]

    used = fit.band.used
    sums = {"residual": squares(fit.residual, used), "held_out_error": squares(fit.held_out_error, ~used)}
    residual, held_out = fit.misfits(fit.dipolar)
    sums["dipolar"] = squares(held_out, ~used) if sums["held_out_error"][1] else squares(residual, used)
    stds = [each.solutions[0].std for each in fit.fits if each.solutions]
    known = [std[np.isfinite(std)].max() for std in stds if np.isfinite(std).any()]
    warnings = list(_warnings(fit, fitter, axis))
    return {
        **fit.model.figures,
        "cell": label,
        "frequencies": len(fit.fits),
        "counts": {name: int(values.sum()) for name, values in fit.flags.items()},
        "sums": sums,
        "spread": float(np.median(known)) if known else None,
        "gain": float(fit.model.gain.max()),
        "uses_chi": MODELS[fit.model.name].builds_on_chi,
        "has_std": bool(np.isfinite(fit.model.excess).any()),
        "warnings": {each.kind: each.text for each in warnings},
        "severity": {each.kind: each.severity for each in warnings},
    }


def _where(frequencies: Iterable[float], axis: BandAxis) -> str:
    """Some of the band's frequencies in a few words."""
    rows = np.unique(np.searchsorted(axis.frequency, list(frequencies)))
    if len(rows) == len(axis.frequency) > 1:
        return "at every frequency"
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    spans = [" to ".join(band_ends(axis.frequency[run[0]], axis.frequency[run[-1]], axis.unit)) for run in runs[:3]]
    if len(rows) == 1:
        return f"at {spans[0]}"
    return (
        f"at {len(rows):,} of {len(axis.frequency):,} frequencies ({', '.join(spans)}{', …' if len(runs) > 3 else ''})"
    )


def _warnings(fit: BandFit, fitter: ModelFitter, axis: BandAxis) -> Iterator[_Warning]:
    model, frequency = fit.model, fit.band.frequency
    yield from _error_warning(fit, axis)
    if (failed := ~model.converged).any():
        has_samples = all(each.band.used.any() for each in compress(fit.fits, failed))
        fix = "Check the samples there." if has_samples else "Hold out fewer samples."
        text = f"The fit did not converge {_where(frequency[failed], axis)}. {fix}"
        yield _Warning("converged", int(failed.sum()), text)
    if MODELS[fit.model.name].builds_on_chi:
        yield from _chi_warnings(fit, fitter, axis)
    if (active := model.gain > 0).any():
        yield _Warning(
            "passive",
            float(model.gain.max()),
            f"The fitted sheet is not passive {_where(frequency[active], axis)}: within the range of angles fitted it "
            f"gives out up to {model.gain.max():.4g} times the power that it takes.",
        )
    for note in model.notes:
        text = note.text.replace("{where}", _where(note.frequencies, axis) if note.frequencies else "")
        yield _Warning(note.kind, len(note.frequencies), text)


def _error_warning(fit: BandFit, axis: BandAxis) -> Iterator[_Warning]:
    """At most one warning: "misfit" if the model misses its samples, or "prediction" if it misses only other angles."""
    model, errors = fit.model, np.fmax(fit.residual, fit.held_out_error)
    misses_fitted, misses_held_out = _large_errors(fit)
    if (poor := misses_fitted | misses_held_out).any():
        worst, where = np.flatnonzero(poor)[errors[poor].argmax()], _where(fit.band.frequency[poor], axis)
        error, residual = float(errors[worst]), fit.residual[worst]
        if not misses_held_out[worst] or error <= _CLEAR_GAP * residual:
            text = f"{model.title} fits these data poorly {where}: the RMS misfit of T and R reaches {error:.3g}."
            yield _Warning("misfit", error, text)
        else:
            fitted = f"the residual is only {residual:.2g}" if np.isfinite(residual) else "no sample was fitted"
            text = (
                f"{model.title} predicts the held-out samples poorly {where}: the RMS error of T and R reaches "
                f"{error:.3g}, where {fitted}."
            )
            yield _Warning("prediction", error, text)
    elif (expected := model.figures.get("expected", 0)) > max(LARGE_MISFIT, _CLEAR_GAP * np.median(fit.residual)):
        is_good_in_planes = model.figures["expected_in_planes"] < LARGE_MISFIT
        text = (
            f"{model.title} fits its samples, but expect an RMS error of about {expected:.2g} in T and R at other "
            f"{'azimuths' if is_good_in_planes else 'angles'}."
        )
        yield _Warning("prediction", expected, text)


def _chi_warnings(fit: BandFit, fitter: ModelFitter, axis: BandAxis) -> Iterator[_Warning]:
    def where(flagged: Iterable[FrequencyFit]) -> str:
        return _where((each.frequency for each in flagged), axis)

    fitted = [each for each in fit.fits if each.solutions]
    if flagged := list(compress(fit.fits, fit.model.converged & ~fit.dipolar.converged)):
        text = f"The dipolar fit did not converge {where(flagged)}, so don't rely on `chi` there."
        yield _Warning("chi", len(flagged), f"{text} The model that a sweep uses did converge.")
    if flagged := [each for each in fitted if each.solutions[0].hidden.any()]:
        count = sum(int(each.solutions[0].hidden.sum()) for each in flagged)
        yield _Warning("identifiable", count, f"Not identifiable {where(flagged)}: {_hidden(flagged, fitter)}")
    if flagged := list(compress(fit.fits, fit.flags["ambiguous"])):
        most = max(flagged, key=lambda each: len(each.solutions))
        yield _Warning(
            "ambiguous",
            len(most.solutions) + len(flagged) / (len(axis.frequency) + 1),
            f"The fit is ambiguous {where(flagged)}: up to {len(most.solutions)} different χ fit equally well. `chi` "
            "follows one continuous branch, a passive one if there is one, and `solutions` holds them all. "
            f"To settle it, {_settling(most, fitter)}.",
        )
    if flagged := [each for each in fitted if np.isnan(each.solutions[0].std).any()]:
        yield _Warning(
            "std",
            len(flagged),
            f"chi_std is unknown {where(flagged)}: with no more independent samples than unknowns, any data fit "
            "exactly. Add samples at another angle, or a std column.",
        )
    if fitted and (doubtful := _vague(fitted)).any():
        flagged = [each for each, row in zip(fitted, doubtful, strict=True) if row.any()]
        vague = np.array(fit.setup.unknowns.names)[doubtful.any(axis=0)]
        yield _Warning(
            "vague",
            int(doubtful.sum()),
            f"The data barely see {', '.join(vague)} {where(flagged)}: chi_std is so large that any value would fit. "
            "Add other angles (see `metasweep plan`), or fit fewer components.",
        )


def _some_samples(samples: Samples) -> str:
    more = f"; and {len(samples) - _MOST_NAMED} more (see `metasweep plan`)" if len(samples) > _MOST_NAMED else ""
    return "; ".join(sample_name(samples, i) for i in range(min(len(samples), _MOST_NAMED))) + more


def _hidden(flagged: list[FrequencyFit], fitter: ModelFitter) -> str:
    """Names the unknowns that the data don't determine, and new samples that would determine them."""
    names = np.array(fitter.setup.unknowns.names)
    worst = max(flagged, key=lambda each: each.solutions[0].hidden.sum())
    hidden = names[np.any([each.solutions[0].hidden for each in flagged], axis=0)]
    setting, values = fitter.setup.setting(worst.frequency), worst.solutions[0].values
    found = revealing_samples(fitter.setup.unknowns, setting, worst.band, values)
    text = f"the data can't see {', '.join(hidden)}, stored as NaN."
    if found.held_out:
        text += " The samples that are held out would help: fit them too."
    if len(found.samples):
        text += f" Add {_some_samples(found.samples)}."
    if found.never.any():
        text += f" No sample of this structure can separate {', '.join(names[found.never])}."
    lead = "Or fit" if found.held_out or len(found.samples) else "Fit"
    return f"{text} {lead} fewer unknowns, by a shorter list of components or by fixed values."


def _settling(fit: FrequencyFit, fitter: ModelFitter) -> str:
    missing = missing_samples(fitter.setup.unknowns, fitter.setup.setting(fit.frequency), fit.band.samples)
    if len(missing):
        return f"give all of T and R at the angles that you have, such as {sample_name(missing, 0)}"
    return "add another angle, or fit fewer components"


def _vague(fitted: list[FrequencyFit]) -> Flags:
    """Unknowns whose uncertainty would move the T of a simple sheet, 2/(2 + j·k0·χ), by about a half."""
    std, values = (
        np.array([each.solutions[0].std for each in fitted]),
        np.array([each.solutions[0].values for each in fitted]),
    )
    return np.asarray(np.isfinite(std) & (std > (4 + np.abs(values) ** 2) / 4))


def _large_errors(fit: BandFit) -> tuple[Flags, Flags]:
    """The frequencies whose residual is large, and those whose held-out error is.

    Where the samples have a std, an error is large if their noise doesn't explain it.
    """
    residual, held_out, excess = fit.residual, fit.held_out_error, fit.model.excess
    spare = np.add.reduceat(fit.band.used.astype(int), fit.band.edges[:-1]) - len(fit.setup.unknowns.names)
    beyond_noise = excess > _EXCESS + 3 / np.sqrt(np.maximum(spare, 1))
    has_std = ~np.isnan(excess)
    limit = np.where(has_std, np.maximum(LARGE_MISFIT, 5 * residual), LARGE_MISFIT)
    return np.where(has_std, beyond_noise, residual > LARGE_MISFIT), held_out > limit
