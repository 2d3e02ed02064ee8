"""Fits the rational model: one task for each window and prior, and then their sum."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Complex, Real
from ...fitting.design import Setting
from ...fitting.model_fitter import Arrays, FrequencyFit, ModelFit, ModelFitter, Note
from ...samples import Band, Samples
from ...sheets.symmetry import allowed
from ...waves.media import constants
from ...waves.polarization import POLARIZATIONS
from .basis import symmetry_blocks
from .form import ENTRIES, series_of, series_terms
from .ports import SAME_K, PortWaves, largest_gains, point_group, port_waves, tangential
from .relations import Equations
from .selection import PRIORS, best_trial, constraints_of, score
from .sheet import RationalSheet
from .windows import band_windows

FLAG_NAMES = ("front lit", "back lit", "passive", "no T", "no R", "no cross-polarization")
EXPECTED_SHARE = 0.5  # the RMS of the true error over the RMS of the bound, on full-wave cells
_SHARPNESS = 4  # a prior's weight falls as this power of its score
_PLAIN_GAIN = 1.02  # data whose amplitudes exceed this, by more than their noise, are of an active cell
_LEFT_OUT = 0.02  # the share of the samples that may go unused without a warning
_SURVEY = 24  # frequencies, and also values of θ and of φ, over which the expected error is averaged


class RationalFitter(ModelFitter):
    models: tuple[str, ...] = ("rational",)

    def axes(self, bands: Sequence[Band]) -> Mapping[str, Sequence[Any]]:
        terms = max(len(self._terms(band.frequency)[0]) for band in bands)
        return {
            "rational_window": range(max(len(band_windows(band)) for band in bands)),
            "rational_edge": ("low", "high"),
            "rational_term": range(terms),
            "rational_index": ("chebyshev", "power of kt", "harmonic"),
            "rational_entry": range(ENTRIES),
            "rational_flag": FLAG_NAMES,
        }

    def _terms(self, frequency: Real) -> tuple[Any, int]:
        order = point_group(self.setup, frequency).rotation_order
        return series_terms(order, len(frequency) == 1), order

    def windows(self, band: Band) -> Sequence[range]:
        return [window for window in band_windows(band) for _ in PRIORS]

    def window_seconds(self, band: Band) -> float:
        blocks = symmetry_blocks(point_group(self.setup, band.frequency))
        return len(self.windows(band)) * (0.5 + sum(len(block.degrees) ** 3 for block in blocks) / 5e6)

    def fit_window(self, part: Band, index: int) -> Arrays:
        frequency, samples = part.frequency, part.samples[part.used]
        group, band = point_group(self.setup, frequency), (float(frequency[0]), float(frequency[-1]))
        waves, absent, taken = port_waves(samples, self.setup)
        equations, constraints = Equations(waves, group, band), constraints_of(waves, group, self.setup.reciprocal)
        trial = best_trial(equations, waves, PRIORS[index % len(PRIORS)], self.setup, group, constraints)
        lit = [len(waves) > 0 and constraints.only_side != 1 - side for side in (0, 1)]
        found = {
            "form": series_of(trial.relations, *self._terms(frequency)) / trial.size,
            "band": band,
            "scores": (trial.misfit, trial.between),
            "flags": (
                *lit,
                not _is_active(waves, trial.misfit),
                absent.transmission,
                absent.reflection,
                absent.cross_polarized,
            ),
            "left_out": 1 - taken.mean() if taken.size else 0.0,
        }
        return {name: np.asarray(value) for name, value in found.items()}

    def finish(self, band: Band, fits: Sequence[FrequencyFit], windows: Sequence[Arrays]) -> ModelFit:
        def stacked(name: str) -> Any:
            values = np.array([window[name] for window in windows])
            return values.reshape(-1, len(PRIORS), *values.shape[1:])

        misfit, between = np.moveaxis(stacked("scores"), -1, 0)
        scores = np.array([score(m, b, m.min()) for m, b in zip(misfit, between, strict=True)]) + 1e-300
        weights = (scores.min(axis=1, keepdims=True) / scores) ** _SHARPNESS
        weights /= weights.sum(axis=1, keepdims=True)
        flags = stacked("flags").mean(axis=1) > 0.5  # the priors can differ on passivity, through their misfits
        arrays = {
            "rational_form": np.einsum("wp,wpte->wte", weights, stacked("form")),
            "rational_band": stacked("band")[:, 0],
            "rational_terms": self._terms(band.frequency)[0].astype(np.int8),
            "rational_flags": np.concatenate([flags[:, :2].any(axis=0), flags[:, 2:].all(axis=0)]),
        }
        sheet = RationalSheet(arrays, self.setup)
        predicted, gains = sheet.at_samples(band.samples)
        residual = band.rms(predicted - band.samples.value, band.used)
        gain = np.maximum.reduceat(np.where(band.used, gains, 0), band.edges[:-1])
        has_waves = bool(arrays["rational_flags"][:2].any())
        arrays["rational_residual"] = _floor(residual) if has_waves else np.ones(len(residual))
        figures: dict[str, Any] = {
            "between": float(np.sqrt(np.mean((weights * between).sum(axis=1) ** 2))),
            "has_waves": has_waves,
            "left_out": float(stacked("left_out").mean()),
            **_survey(sheet, band),
        }
        return ModelFit(
            "rational",
            "The rational model",
            predicted,
            converged=np.isfinite(residual) & has_waves,
            gain=np.where(gain > 1 + 1e-6, gain, 0),
            excess=_excess(band, predicted),
            arrays=arrays,
            figures=figures,
            notes=[
                *_notes(arrays["rational_flags"], figures["left_out"], self.setup.setting(band.frequency[0])),
                *(self._narrow_notes(band.samples[band.used]) if has_waves else ()),
            ],
        )

    def facts(self, figures: Sequence[Mapping[str, Any]], dipolar_error: float) -> dict[str, str]:
        return {"model": f"rational (dipolar: {dipolar_error:.3g} RMS){self._unused_keys()}", **expected_error(figures)}

    def _unused_keys(self) -> str:
        """Ends the summary's line on the model, if the job limits χ by more than its symmetry."""
        unknowns, every = self.setup.unknowns, allowed(self.setup.symmetry, None, self.setup.reciprocal)
        is_limited = len(unknowns.names) < len(every.names)
        return "; `components` and `fixed` apply to chi, and not to the rational model" * is_limited

    def _has_one_angle(self, samples: Samples) -> bool:
        kt = np.abs(tangential(samples, self.setup.setting(samples.frequency)))
        return bool(np.ptp(np.abs(samples.theta)) < 1e-3 or np.ptp(kt) < SAME_K)

    def _narrow_notes(self, samples: Samples) -> Iterator[Note]:
        """Warns if the samples fitted have only one value of θ, or only one polarization at oblique incidence."""
        if self._has_one_angle(samples):
            text = "The samples have only one value of θ, so the rational model can't predict another. Add more values."
            yield Note("one angle", text)
        lit = {POLARIZATIONS[code] for code in np.unique(samples.pol_in[samples.theta != 0])}
        if len(lit) == 1 and (missing := {"TM", "TE"} - lit) != {"TM", "TE"}:
            given, other = lit.pop(), missing.pop()
            text = (
                f"The oblique samples have only {given} light. The rational model fits both polarizations together, so "
                f"it knows nothing of {other}, and it is less accurate for {given} too. Add samples with {other} light."
            )
            yield Note("one polarization", text)


def expected_error(figures: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The summary's line on the error to expect, for the worst cell of a library."""
    worst = max(figures, key=lambda cell: cell["expected"])
    text = f"about {worst['expected']:.2g} RMS over all azimuths, within the range of θ fitted"
    if worst["expected"] > 3 * worst["expected_in_planes"]:
        text += f", and {worst['expected_in_planes']:.2g} at the azimuths sampled"
    return {"expected error": text + (f" (in the worst cell, {worst['cell']})" if worst.get("cell") else "")}


def _is_active(waves: PortWaves, misfit: float) -> bool:
    """Whether the data show gain beyond their noise. One such frequency in a band is taken for a fault of the data."""
    gain = largest_gains(waves) > _PLAIN_GAIN + 8 * np.fmax(misfit, waves.std)
    return len(np.unique(waves.frequency[gain])) >= max(1, min(2, len(np.unique(waves.frequency))))


def _floor(residual: Real) -> Real:
    """The residual, with each frequency that has no training sample filled in from its neighbours."""
    known = np.flatnonzero(np.isfinite(residual))
    return np.interp(np.arange(len(residual)), known, residual[known]) if known.size else np.ones(len(residual))


def _excess(band: Band, predicted: Complex) -> Real:
    given = band.used & (band.samples.std > 0)
    return band.rms((predicted - band.samples.value) / np.where(given, np.sqrt(2) * band.samples.std, 1), given)


def _survey(sheet: RationalSheet, band: Band) -> dict[str, float]:
    """The RMS error to expect up to the widest angle fitted: over all azimuths, and over those that were sampled."""
    samples = band.samples[band.used] if band.used.any() else band.samples
    widest = np.abs(tangential(samples, sheet.setup.setting(samples.frequency))).max()
    frequency = band.frequency[np.unique(np.linspace(0, len(band.frequency) - 1, _SURVEY).astype(int))]
    kt = widest * np.sin(np.linspace(0.02, 0.98, _SURVEY // 2) * np.pi / 3) / np.sin(np.pi / 3)
    sampled = np.unique((samples.phi + 180 * (samples.theta < 0))[(samples.theta != 0) | (widest == 0)])
    azimuths = {
        "expected": (np.arange(_SURVEY // 2) * 137.508 + 11) % 360,  # steps of the golden angle miss every mirror plane
        "expected_in_planes": sampled[:: 1 + 4 * len(sampled) // _SURVEY],
    }
    lit, floor = sheet.constraints.only_side, np.median(sheet.arrays["rational_residual"])
    found = {}
    for name, phi in azimuths.items():
        bound = sheet.evaluate(frequency[:, None, None], kt, phi[:, None], compiled=False)[1]
        bound = np.fmin(bound if lit is None else bound[..., lit], 1)
        found[name] = float(np.hypot(EXPECTED_SHARE * np.sqrt(np.mean(bound**2)), floor))
    return found


def _notes(flags: Any, left_out: float, setting: Setting) -> list[Note]:
    front, back = flags[:2]
    if not (front or back):
        text = (
            "The rational model has no sample to fit: it needs an incident wave whose outgoing waves are all given. "
            'Add the missing coefficients, or set model = "auto".'
        )
        return [Note("rational", text)]
    notes = []
    if left_out > _LEFT_OUT:
        text = (
            f"The rational model leaves out {left_out:.0%} of the samples, because the other outgoing waves of their "
            "illuminations are missing. They still count in the residual. Add those coefficients to have them fitted."
        )
        notes.append(Note("rational", text))
    return notes + [Note("absent", text) for text in absent_notes(flags, setting)]


def absent_notes(flags: Any, setting: Setting) -> list[str]:
    """A warning if the data lack a kind of coefficient that a prediction holds. Nobody expects T through a metal."""
    is_opaque = setting.grounded or np.prod(constants(setting.back)).real < 0
    lacking = zip(("T", "R", "cross-polarized terms"), (flags[3] and not is_opaque, *flags[4:]), strict=True)
    if not (names := [name for name, lacks in lacking if lacks]):
        return []
    return [
        f"The data have no {' and no '.join(names)}, so the rational model gives 0 there, and prediction_error covers "
        "only the other coefficients. Those hold only in the media and the layers of the fit."
    ]
