"""What a fit's flags mean, in plain words, with what to do about each."""

from collections.abc import Iterable

import numpy as np

from ....solver.arrays import Flags, Real
from ....solver.fitting.band import BandFit
from ....solver.fitting.branch import runs_backward_in_time
from ....solver.fitting.model_fitter import FrequencyFit, ModelFitter
from ....solver.fitting.planning import revealing_samples
from ....solver.fitting.trust import spectrum
from ....solver.media import wavenumber
from ...core.units import format_value
from ...stores.ledger import Record
from .library import sample_name

_LARGE_MISFIT = 0.03
_EXCESS = 2.0  # a misfit this many times what `std` allows is not noise
_CONVENTION = 'set time_convention = "exp(-iwt)" under [[data]]'


def findings(label: str, fit: BandFit, fitter: ModelFitter, axis: Real) -> Record:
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
    return {
        **fit.model.figures,
        "cell": label,
        "frequencies": len(fit.fits),
        "counts": {name: int(values.sum()) for name, values in fit.flags.items()},
        "sums": sums,
        "spread": float(np.median(known)) if known else None,
        "gain": float(fit.model.gain.max()),
        "warnings": _warnings(fit, fitter, axis),
    }


def _where(frequencies: Iterable[float], axis: Real) -> str:
    rows = np.unique(np.searchsorted(axis, list(frequencies)))
    if len(rows) == len(axis) > 1:
        return "at every frequency"
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    spans = [" to ".join(format_value(axis[i], "Hz") for i in sorted({run[0], run[-1]})) for run in runs[:3]]
    if len(rows) == 1:
        return f"at {spans[0]}"
    return f"at {len(rows):,} of {len(axis):,} frequencies ({', '.join(spans)}{', …' if len(runs) > 3 else ''})"


def _warnings(fit: BandFit, fitter: ModelFitter, axis: Real) -> dict[str, str]:
    def where(flagged: Iterable[FrequencyFit]) -> str:
        return _where((each.frequency for each in flagged), axis)

    def chosen(mask: Flags) -> list[FrequencyFit]:
        return [fit.fits[i] for i in np.flatnonzero(mask).tolist()]

    model, fitted, found = fit.model, [each for each in fit.fits if each.solutions], {}
    if flagged := chosen(~model.converged):
        found["converged"] = (
            f"The fit did not converge {where(flagged)}; check the samples there, and that not all are held out."
        )
    if flagged := chosen(model.converged & ~fit.dipolar.converged):
        found["chi"] = (
            f"The dipolar fit did not converge {where(flagged)}, so don't rely on `chi` there. The model that a sweep "
            "uses did converge."
        )
    if flagged := [each for each in fitted if each.solutions[0].hidden.any()]:
        found["identifiable"] = f"Not identifiable {where(flagged)}: {_hidden(flagged, fitter)}"
    if flagged := chosen(fit.flags["ambiguous"]):
        found["ambiguous"] = (
            f"The fit is ambiguous {where(flagged)}: up to {max(len(each.solutions) for each in flagged)} different "
            "χ fit equally well. `chi` follows one continuous branch, a passive one if there is one, and `solutions` "
            "holds them all. To settle it, give all of T and R at the angles that you have."
        )
    if flagged := [each for each in fitted if np.isnan(each.solutions[0].std).any()]:
        found["std"] = (
            f"chi_std is unknown {where(flagged)}: with no more independent samples than unknowns any data fit "
            "exactly. Add samples, or a std column."
        )
    if fitted and (doubtful := _vague(fitted)).any():
        flagged = [each for each, row in zip(fitted, doubtful, strict=True) if row.any()]
        vague = np.array(fit.setup.unknowns.names)[doubtful.any(axis=0)]
        found["vague"] = (
            f"The data barely see {', '.join(vague)} {where(flagged)}: chi_std is as large as any value would be. "
            "Add wider angles (see `metasweep plan`), or narrow the unknowns."
        )
    if flagged := chosen(model.gain > 0):
        found["passive"] = (
            f"The fitted sheet is not passive {where(flagged)}: within the range of angles fitted it gives out up to "
            f"{model.gain.max():.4g} times the power that it takes. " + _cause_of_gain(fit, flagged)
        )
    if len(smooth := chosen(fit.dipolar.converged & ~fit.flags["ambiguous"])) > 4:
        k0 = wavenumber(np.median([each.frequency for each in smooth]))
        if runs_backward_in_time(k0 * np.array([fit.chis(each)[0] for each in smooth])):
            found["convention"] = (
                "χ circles the wrong way as the frequency rises, as it does when the data follow the other time "
                f"convention. If they come from an optics code or Lumerical, {_CONVENTION}."
            )
    if (poor := _fits_poorly(fit)).any():
        advice = "Check" if fitter.models != ("dipolar",) else 'Try spatial_order = "auto" under [extract], and check'
        found["misfit"] = (
            f"{model.title} doesn't describe these data {where(chosen(poor))}: the RMS misfit of T and R reaches "
            f"{np.fmax(fit.residual, fit.held_out_error)[poor].max():.2g}, and chi_std "
            f"doesn't cover a wrong model. {advice} the symmetry, the media and the reference planes."
            + " If that is just the data's noise, give std."
            * bool(np.isnan(model.excess[poor][0]))
        )
    for note in model.notes:
        found[note.kind] = note.text.replace("{where}", _where(note.frequencies, axis) if note.frequencies else "")
    return found


def _hidden(flagged: list[FrequencyFit], fitter: ModelFitter) -> str:
    unknowns, names = fitter.setup.unknowns, np.array(fitter.setup.unknowns.names)
    worst = max(flagged, key=lambda each: each.solutions[0].hidden.sum())
    hidden = names[np.any([each.solutions[0].hidden for each in flagged], axis=0)]
    setting, values = fitter.setup.setting(worst.frequency), worst.solutions[0].values
    design = fitter.dipolar.design(worst.band.samples[worst.band.used], setting)
    null = spectrum(design.predict(values[None])[1][0], values).null
    samples, never = revealing_samples(unknowns, setting, null)
    text = f"the data can't see {', '.join(hidden)}, stored as NaN."
    if len(samples):
        more = f", and {len(samples) - 4} more (see `metasweep plan`)" if len(samples) > 4 else ""
        text += f" Add {'; '.join(sample_name(samples, i) for i in range(min(len(samples), 4)))}{more}."
    if never.any():
        text += f" No sample of this structure can separate {', '.join(names[never])}."
    return text + " Or narrow the unknowns with symmetry, components or fixed."


def _cause_of_gain(fit: BandFit, flagged: list[FrequencyFit]) -> str:
    chis = np.array([fit.chis(each)[0] for each in flagged if each.solutions]).reshape(-1, 6, 6)
    loss = np.linalg.eigvalsh(0.5j * (chis - chis.conj().mT))  # all positive for a passive sheet
    if -loss[loss < 0].sum() > 10 * loss[loss > 0].sum():
        return (
            "It would be passive once conjugated, which points to the time convention: loss is Im χ < 0 here, under "
            f"exp(+jωt). Check how the data were made; if they follow exp(−iωt), {_CONVENTION}."
        )
    return "Check the media, the reference planes and the time convention; a model that fits poorly can show gain too."


def _vague(fitted: list[FrequencyFit]) -> Flags:
    """Unknowns whose uncertainty would move the T of a simple sheet, 2/(2 + j·k0·χ), by about a half."""
    std, values = (
        np.array([each.solutions[0].std for each in fitted]),
        np.array([each.solutions[0].values for each in fitted]),
    )
    return np.asarray(np.isfinite(std) & (std > (4 + np.abs(values) ** 2) / 4))


def _fits_poorly(fit: BandFit) -> Flags:
    residual, held_out, excess = fit.residual, fit.held_out_error, fit.model.excess
    spare = np.add.reduceat(fit.band.used.astype(int), fit.band.edges[:-1]) - len(fit.setup.unknowns.names)
    beyond_noise = excess > _EXCESS + 3 / np.sqrt(np.maximum(spare, 1))
    with_std = beyond_noise | (held_out > np.maximum(_LARGE_MISFIT, 5 * residual))
    return np.where(np.isnan(excess), np.fmax(residual, held_out) > _LARGE_MISFIT, with_std)
