"""What a fit's flags mean, in plain words, with what to do about each."""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any

import numpy as np

from ....solver.arrays import Flags, Real
from ....solver.fitting.branch import runs_backward_in_time
from ....solver.fitting.planning import revealing_samples
from ....solver.fitting.spatial import CHOICES
from ....solver.fitting.trust import spectrum
from ....solver.media import wavenumber
from ...core.units import format_value
from ...stores.ledger import Record
from .band import Fitted
from .fitting import Fitters
from .library import Cell, sample_name

_LARGE_MISFIT = 0.03
_EXCESS = 2.0  # a misfit this many times what `std` allows is not noise
_CONVENTION = 'set time_convention = "exp(-iwt)" under [[data]]'


def findings(cell: Cell, fitted: list[Fitted], choice: int, fitters: Fitters, axis: Real) -> Record:
    """One cell's counts, sums and warnings, for `summary.summarize`."""

    def squares(name: str, pick: Callable[[Fitted], Any]) -> list[float]:
        pairs = [
            (getattr(pick(each), name), np.count_nonzero(each.band.used == (name == "residual"))) for each in fitted
        ]
        return [sum(error**2 * count for error, count in pairs if count), int(sum(count for _, count in pairs))]

    sums = {name: squares(name, lambda each: each.model) for name in ("residual", "held_out_error")}
    sums["dipolar"] = squares("held_out_error" if sums["held_out_error"][1] else "residual", lambda each: each.dipolar)
    spreads = [np.abs(each.dipolar.std[np.isfinite(each.dipolar.std)]).max(initial=-1) for each in fitted]
    known = [spread for spread in spreads if spread >= 0]
    flags = [each.flags for each in fitted]
    return {
        "cell": cell.label,
        "frequencies": len(cell.band.edges) - 1,
        "counts": {
            name: sum(each[name] for each in flags) for name in ("converged", "identifiable", "ambiguous", "passive")
        },
        "sums": sums,
        "spread": float(np.median(known)) if known else None,
        "order": CHOICES[choice][0],
        "warnings": _warnings(cell, fitted, choice, fitters, axis),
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


def _warnings(cell: Cell, fitted: list[Fitted], choice: int, fitters: Fitters, axis: Real) -> dict[str, str]:
    def where(flagged: list[Fitted]) -> str:
        return _where((each.frequency for each in flagged), axis)

    good = {each.frequency for each in fitted if each.converged}
    found = {}
    if failed := set(cell.band.samples.frequency.tolist()) - good:
        found["converged"] = (
            f"The fit did not converge {_where(failed, axis)}; check the samples there, and that not all are held out."
        )
    if flagged := [each for each in fitted if each.dipolar.hidden.any()]:
        found["identifiable"] = f"Not identifiable {where(flagged)}: {_hidden(flagged, fitters)}"
    if flagged := [each for each in fitted if len(each.solutions) > 1]:
        found["ambiguous"] = (
            f"The fit is ambiguous {where(flagged)}: up to {max(len(each.solutions) for each in flagged)} different "
            "χ fit equally well. `chi` follows one continuous branch, a passive one if there is one, and `solutions` "
            "holds them all. To settle it, give all of T and R at the angles that you have."
        )
    if flagged := [each for each in fitted if np.isnan(each.dipolar.std).any()]:
        found["std"] = (
            f"chi_std is unknown {where(flagged)}: with no more samples than unknowns any data fit exactly. "
            "Add samples, or a std column."
        )
    if fitted and (doubtful := _vague(fitted)).any():
        flagged = list(compress(fitted, map(np.any, doubtful)))
        vague = np.array(fitters.options.unknowns.names)[doubtful.any(axis=0)]
        found["vague"] = (
            f"The data barely see {', '.join(vague)} {where(flagged)}: chi_std is as large as any value would be. "
            "Add wider angles (see `metasweep plan`), or narrow the unknowns."
        )
    if flagged := [each for each in fitted if each.model.gain]:
        found["passive"] = (
            f"The fitted sheet is not passive {where(flagged)}: at the angles sampled it gives out up to "
            f"{max(each.model.gain for each in flagged):.4g} times the power that it takes, beyond its uncertainty. "
            + _cause_of_gain(flagged)
        )
    if len(smooth := [each for each in fitted if each.converged and len(each.solutions) == 1]) > 4:
        k0 = wavenumber(np.median([each.frequency for each in smooth]))
        if runs_backward_in_time(k0 * np.array([each.chis[0] for each in smooth])):
            found["convention"] = (
                "χ circles the wrong way as the frequency rises, as it does when the data follow the other time "
                f"convention. If they come from an optics code or Lumerical, {_CONVENTION}."
            )
    order = CHOICES[choice][0]
    if flagged := [each for each in fitted if _fits_poorly(each)]:
        advice = "Check" if fitters.choices else 'Try spatial_order = "auto" under [extract], and check'
        found["misfit"] = (
            f"{f'A sheet of order {order}' if order else 'A dipolar sheet'} doesn't describe these data "
            f"{where(flagged)}: the RMS misfit of T and R reaches {max(map(_misfit, flagged)):.2g}, and chi_std "
            f"doesn't cover a wrong model. {advice} the symmetry, the media and the reference planes."
            + " If that is just the data's noise, give std."
            * bool(np.isnan(flagged[0].model.excess))
        )
    if flagged := [each for each in fitted if each.polynomial and each.polynomial.dropped.any()]:
        names = np.array(fitters.polynomial[order].names)
        terms = names[np.any([each.polynomial.dropped for each in flagged if each.polynomial], axis=0)]
        found["dropped"] = (
            f"The angles don't determine {len(terms)} of the polynomial's {len(names)} terms {where(flagged)}, so "
            f"they are dropped: {'; '.join(terms[:12])}{'; …' if len(terms) > 12 else ''}. More θ and φ would."
        )
    return found


def _hidden(flagged: list[Fitted], fitters: Fitters) -> str:
    unknowns, names = fitters.options.unknowns, np.array(fitters.options.unknowns.names)
    worst = max(flagged, key=lambda each: each.dipolar.hidden.sum())
    hidden = names[np.any([each.dipolar.hidden for each in flagged], axis=0)]
    setting = fitters.options.setting(worst.frequency)
    design = fitters.dipolar.design(worst.band.samples[worst.band.used], setting)
    null = spectrum(design.predict(worst.dipolar.values[None])[1][0], worst.dipolar.values).null
    samples, never = revealing_samples(unknowns, setting, null)
    text = f"the data can't see {', '.join(hidden)}, stored as NaN."
    if len(samples):
        more = f", and {len(samples) - 4} more (see `metasweep plan`)" if len(samples) > 4 else ""
        text += f" Add {'; '.join(sample_name(samples, i) for i in range(min(len(samples), 4)))}{more}."
    if never.any():
        text += f" No sample of this structure can separate {', '.join(names[never])}."
    return text + " Or narrow the unknowns with symmetry, components or fixed."


def _cause_of_gain(flagged: list[Fitted]) -> str:
    chis = np.array([each.chis[0] for each in flagged])
    loss = np.linalg.eigvalsh(0.5j * (chis - chis.conj().mT))  # all positive for a passive sheet
    if -loss[loss < 0].sum() > 10 * loss[loss > 0].sum():
        return (
            "It would be passive once conjugated, which points to the time convention: loss is Im χ < 0 here, under "
            f"exp(+jωt). Check how the data were made; if they follow exp(−iωt), {_CONVENTION}."
        )
    return "Check the media, the reference planes and the time convention; a model that fits poorly can show gain too."


def _vague(fitted: list[Fitted]) -> Flags:
    """Unknowns whose uncertainty would move the T of a simple sheet, 2/(2 + j·k0·χ), by about a half."""
    std, values = np.array([each.dipolar.std for each in fitted]), np.array([each.dipolar.values for each in fitted])
    return np.asarray(np.isfinite(std) & (std > (4 + np.abs(values) ** 2) / 4))


def _misfit(each: Fitted) -> float:
    return float(np.fmax(each.model.residual, each.model.held_out_error))


def _fits_poorly(each: Fitted) -> bool:
    model = each.model
    if np.isnan(model.excess):
        return _misfit(each) > _LARGE_MISFIT
    spare = max(int(each.band.used.sum()) - len(each.dipolar.values), 1)
    beyond_noise = bool(model.excess > _EXCESS + 3 / np.sqrt(spare))
    return beyond_noise or model.held_out_error > max(_LARGE_MISFIT, 5 * model.residual)
