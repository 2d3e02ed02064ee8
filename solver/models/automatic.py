"""`model = "auto"`: fits the rational model, and keeps a simpler one only where that predicts better.

The simpler models are scored by cross-validation over θ, at a few frequencies. The rational model is scored by its own
estimate of its error between the samples. Samples that are held out play no part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Real
from ..fitting.band import dipolar_fit, fit_frequencies
from ..fitting.model_fitter import Arrays, FrequencyFit, ModelFit, Note
from ..samples import Band
from ..sheets.sheet import MatrixSheet, Sheet
from ..waves.incidence import DIRECTIONS, Incidence
from .interface import SheetModel, Unsupported, Use
from .polynomial import CHOICES, PolynomialFitter, choose
from .rational.fitter import EXPECTED_SHARE, RationalFitter, expected_error
from .rational.model import RationalModel
from .rational.ports import tangential

_PROBES = 3  # frequencies at which the simpler models are cross-validated
_MOST_ANGLES = 16  # pairs of θ and φ at each of them
_CLEAR_WIN = 0.7  # of the rational model's error
_WITHIN_NOISE = 1.2  # enough for a dipolar sheet, if the samples leave the rational model unsure of other azimuths
_EXACT = 1e-5  # an error that the data's last digits can explain


class AutomaticFitter(RationalFitter):
    """The store always gets the rational model's arrays, because they bound the error of the other models too."""

    models = ("dipolar", "polynomial", "rational")

    def axes(self, bands: Sequence[Band]) -> Mapping[str, Sequence[Any]]:
        return {**PolynomialFitter(replace(self.setup, spatial_order=4)).axes(bands), **super().axes(bands)}

    def finish(self, band: Band, fits: Sequence[FrequencyFit], windows: Sequence[Arrays]) -> ModelFit:
        rational, dipolar = super().finish(band, fits, windows), dipolar_fit(band, fits)
        figures = rational.figures
        reason = self._too_few(band, figures)
        to_beat = np.inf if reason else float(np.hypot(figures["between"], _residual(band, rational)))
        squares = self._cross_validate(band, dipolar)
        # Without three values of θ nothing can be left out, and a residual counts only if there are spare samples.
        has_spare = all(np.isfinite(fit.solutions[0].std).any() for fit in fits if fit.solutions)
        errors = np.sqrt(squares.max(axis=0)) if squares.size else np.full(len(CHOICES), np.inf)
        if not squares.size and has_spare:
            errors[0] = 2 * _residual(band, dipolar)

        is_determined = not any(fit.solutions[0].hidden.any() for fit in fits if fit.solutions)
        is_unsure = figures["expected"] > 3 * figures["expected_in_planes"]
        limit = max(_EXACT, to_beat * (_WITHIN_NOISE if is_determined and is_unsure else _CLEAR_WIN))

        def is_fit_for_use(model: ModelFit, limit: float) -> bool:
            """A model that makes gain from passive data is kept only if it is exact."""
            makes_gain = rational.arrays["rational_flags"][2] and model.gain.any()
            return _residual(band, model) < (_EXACT if makes_gain else limit)

        chosen = None
        if reason:
            order = CHOICES[choose(squares)][0] if squares.size else 0
            chosen = self._polynomial(band, fits, order) if order else dipolar
        elif errors[0] < limit and is_fit_for_use(dipolar, limit):
            chosen = dipolar
        else:
            limit = max(_EXACT, _CLEAR_WIN * to_beat)
            for order in (order for order in (2, 4) if errors[CHOICES.index((order, 0))] < limit):
                if is_fit_for_use(polynomial := self._polynomial(band, fits, order), limit):
                    chosen = polynomial
                    break
        if chosen is None:
            return replace(rational, figures={**figures, "chosen": "rational"})

        name = f"polynomial of order {chosen.figures['order']}" if chosen.name == "polynomial" else "dipolar"
        notes = [*chosen.notes]
        if reason:
            notes.append(
                Note("fallback", f'model = "auto" falls back to the {name.split()[0]} model, because {reason}')
            )
        own = errors[CHOICES.index((chosen.figures.get("order", 0), 0))]
        in_planes = float(own) if np.isfinite(own) else min(figures["expected_in_planes"] / EXPECTED_SHARE, 1.0)
        overall = max(in_planes, figures["expected"]) if is_unsure else in_planes
        figures = {**chosen.figures, "chosen": name, "expected": overall, "expected_in_planes": in_planes}
        return replace(chosen, arrays={**rational.arrays, **chosen.arrays}, figures=figures, notes=notes)

    def facts(self, figures: Sequence[Mapping[str, Any]], dipolar_error: float) -> dict[str, str]:
        names = sorted({cell["chosen"] for cell in figures})
        text = f"{' or '.join(names)}, chosen from the samples fitted"
        text += f" (dipolar: {dipolar_error:.3g} RMS)" * (names != ["dipolar"])
        return {"model": text + self._unused_keys() * ("rational" in names), **expected_error(figures)}

    def _too_few(self, band: Band, figures: Mapping[str, Any]) -> str:
        """Why the samples are too few for the rational model, as the end of a sentence. Empty if they are enough."""
        if not figures["has_waves"] or figures["left_out"] > 0.5:
            return (
                "most illuminations lack some of their outgoing waves, which the rational model needs. Add the missing "
                "coefficients to have it tried."
            )
        if self._has_one_angle(band.samples[band.used]):
            return "the samples have only one value of θ, which is too few for the rational model. Add another."
        return ""

    def _cross_validate(self, band: Band, dipolar: ModelFit) -> Real:
        """Mean square errors over (frequencies, `CHOICES`), from the median to the worst of the dipolar residuals."""
        residual = band.rms(dipolar.sample_model - band.samples.value, band.used)
        ranked = np.argsort(residual)[: np.isfinite(residual).sum()]
        probes = (
            ranked[np.unique(np.linspace(len(ranked) // 2, len(ranked) - 1, _PROBES).astype(int))]
            if ranked.size
            else ranked
        )
        fitter = PolynomialFitter(replace(self.setup, spatial_order="auto"), len(band.frequency))
        errors = [fit_frequencies(self._thinned(band.part(i, i + 1)), fitter)[0].errors for i in probes]
        return np.array([each for each in errors if not np.isnan(each).any()])

    def _thinned(self, part: Band) -> Band:
        """The training samples of one frequency, at no more than `_MOST_ANGLES` wavevectors."""
        samples = part.samples[part.used]
        kt = np.abs(tangential(samples, self.setup.setting(samples.frequency))).round(4)
        angles, codes = np.unique(np.stack([kt, samples.phi], axis=1), axis=0, return_inverse=True)
        inner = 1 + np.random.default_rng(0).permutation(max(len(angles) - 2, 0))[: _MOST_ANGLES - 2]
        kept = np.isin(codes, [0, *inner, len(angles) - 1])
        return Band(samples[kept], kept[kept])

    def _polynomial(self, band: Band, fits: Sequence[FrequencyFit], order: int) -> ModelFit:
        fitter, refined = PolynomialFitter(replace(self.setup, spatial_order=order)), [replace(fit) for fit in fits]
        for fit in refined:
            fitter.refine(fit)
        return fitter.finish(band, refined, ())


def _residual(band: Band, model: ModelFit) -> float:
    """The RMS misfit of the training samples. It is infinite if the model has no prediction for one of them."""
    errors = np.abs(model.sample_model - band.samples.value)[band.used]
    return float(np.nan_to_num(np.sqrt(np.mean(errors**2)), nan=np.inf)) if errors.size else np.inf


class BoundedModel(SheetModel):
    """A model that has no bound of its own, with the rational model of the same samples to supply one.

    By the triangle inequality, its error is at most its distance from the rational model plus that model's bound.
    """

    fitter = AutomaticFitter
    has_error_bound = True

    def __init__(self, model: SheetModel, rational: RationalModel) -> None:
        vars(self).update(name=model.name, extrapolation=model.extrapolation, setup=model.setup, nodes=model.nodes)
        self._model, self._rational = model, rational

    def sheet(self, frequency: Real, kt: Real, phi: Real) -> Sheet | MatrixSheet:
        return self._model.sheet(frequency, kt, phi)

    def unsupported(self, use: Use) -> Unsupported:
        return self._model.unsupported(use)

    def error_bound(self, frequency: Real, kt: Real, phi: Real, direction: str) -> Real:
        from ..compiled import scatter_layers  # it imports numba, which is slow

        setting = self.setup.setting(frequency)
        if setting.grounded and direction != DIRECTIONS[0]:
            return self._rational.error_bound(frequency, kt, phi, direction)
        light = Incidence(np.asarray(setting.k0), kt, phi, setting.front, setting.back, direction, is_kt=True)
        own, other = (
            scatter_layers([*setting.before, model.sheet(frequency, kt, phi), *setting.after], light, setting.grounded)[
                :2
            ]
            for model in (self._model, self._rational)
        )
        squares = sum((np.abs(own[i] - other[i]) ** 2).sum(axis=(-2, -1)) for i in self._rational.coefficients)
        bound = self._rational.error_bound(frequency, kt, phi, direction)
        return np.asarray(np.minimum(bound + np.sqrt(squares / (4 * len(self._rational.coefficients))), 1))
