"""The interface of a sheet model: one cell, fitted over a band."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..arrays import Complex, Flags, Indices, Real
from ..fitting.coverage import SAME_AZIMUTH, is_covered, sampled_azimuths
from ..fitting.model_fitter import Arrays, FitSetup, ModelFitter
from ..forward.stack import sides
from ..samples import COEFFICIENTS
from ..sheets.sheet import MatrixSheet, Sheet
from ..sheets.symmetry import symmetry_group
from ..waves.incidence import DIRECTIONS, Incidence
from ..waves.media import refractive_index
from .interpolation import Nodes
from .outliers import find_outliers

_WIDEST_GAP = 60  # degrees between two sampled azimuths
_NEAR_NORMAL = 0.3  # samples at this kt (17° in vacuum) or less are close enough to cover normal incidence


@dataclass(frozen=True)
class ModelArray:
    """An array of a fit's store.

    `dims` are its axes after the library's. It needs at least one. If frequency is among them, it comes first.
    """

    dims: tuple[str, ...]
    dtype: str
    meaning: str
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Use:
    """What a sweep asks of a sheet.

    Attributes:
        frequency: Hz, (n,).
        azimuths: The azimuths of its oblique light in the sheet's own axes, in degrees, (n,).
        kt_min: Its smallest |kt|.
        kt_max: Its largest |kt|.
        sides: The sides from which light reaches the sheet: 0 is the front, and 1 the back. In the structure that was
            fitted, only the incident light counts. Other layers or media reflect light onto both sides.
    """

    frequency: Real
    azimuths: Real
    kt_min: float
    kt_max: float
    sides: tuple[int, ...]


@dataclass(frozen=True)
class Unsupported:
    """The parts of a `Use` that a model's data can't support. Each is empty if there is nothing to warn of.

    Attributes:
        azimuths: Those that no sample covers.
        sides: Those that were never lit.
        kt_min: The smallest |kt| sampled, if it is far from normal incidence and the use goes below it.
        gaps: The (low, high) ends of each gap in the band that holds a frequency of the use.
        outliers: The frequencies whose data look wrong, and which the use passes through or beside.
        notes: Anything else, as whole sentences.
    """

    azimuths: Sequence[float] = ()
    sides: Sequence[int] = ()
    kt_min: Sequence[float] = ()
    gaps: Sequence[tuple[float, float]] = ()
    outliers: Sequence[float] = ()
    notes: Sequence[str] = ()


class SheetModel(ABC):
    """One cell's sheet at any frequency of its band and any tangential wavevector.

    `fitter` turns samples into the store's arrays, and `from_arrays` turns those into a model.

    Attributes:
        name: The value of `[extract] model`.
        fitter: The class that fits it.
        stored: Its own arrays in a store. `fitter.axes` gives the coordinates of their axes.
        has_error_bound: Whether it implements `error_bound`.
        builds_on_chi: Whether its fit starts from the dipolar χ, so that the flags of χ matter to its sweeps.
        extrapolation: Ends the warning of angles past those fitted, after "Beyond them it extrapolates".
        nodes: The frequencies at which the cell has a fit.
    """

    name: ClassVar[str]
    fitter: ClassVar[type[ModelFitter]]
    stored: ClassVar[Mapping[str, ModelArray]] = {}
    has_error_bound: ClassVar[bool] = False
    builds_on_chi: ClassVar[bool] = False
    extrapolation = ""

    def __init__(self, arrays: Arrays, setup: FitSetup) -> None:
        """`arrays` are one cell's arrays, as `BandFit.arrays` or a store gives them. Some frequency must have a fit."""
        self.setup = setup
        self._fitted = np.isfinite(arrays["residual"])  # the rows of `arrays` that are nodes
        self.nodes = Nodes(arrays["frequency"][self._fitted], find_outliers(arrays)[self._fitted])
        used = np.isfinite(arrays["sample_value"]) & ~arrays["sample_held_out"] & self._fitted[:, None]
        theta, phi = arrays["sample_theta"][used], arrays["sample_phi"][used]
        self._azimuths = sampled_azimuths(theta, phi, setup.symmetry, setup.reciprocal)
        self._kt_min = 0.0
        if theta.all():
            setting, rows = setup.setting(self.nodes.frequency), np.nonzero(used[self._fitted])[0]
            index = np.array([refractive_index(side).real for side in (setting.front, setting.back)])
            self._kt_min = float(
                np.abs(index[arrays["sample_direction"][used], rows] * np.sin(np.radians(theta))).min()
            )
        flips = (symmetry_group(setup.symmetry)[:, 2, 2] < 0).any()
        self._sides = {0, 1} if flips else set(np.unique(arrays["sample_direction"][used]).tolist())
        lit = np.unique(arrays["sample_direction"][used])
        self._only_r = len(lit) == 1 and bool((arrays["sample_coefficient"][used] == COEFFICIENTS.index("R")).all())
        # The direction of the samples, if they leave the response from the other side undetermined.
        self._one_way = DIRECTIONS[lit[0]] if self._only_r or len(self._sides) == 1 else None

    @classmethod
    def from_arrays(cls, arrays: Arrays, setup: FitSetup) -> "SheetModel":
        """Makes the model of one cell. A model may return a simpler one, where that is what was fitted."""
        return cls(arrays, setup)

    @abstractmethod
    def sheet(self, frequency: Real, kt: Real, phi: Real) -> Sheet | MatrixSheet:
        """The sheet at frequencies in Hz, kt in units of k0, and φ in degrees. The three arrays broadcast.

        A `Sheet` doesn't depend on kt and φ. The values are NaN where `has_fit` is false.
        """

    def has_fit(self, frequency: Real) -> Flags:
        """Whether each frequency lies within this cell's band."""
        return self.nodes.within(frequency)

    def error_bound(self, frequency: Real, kt: Real, phi: Real, direction: str) -> Real | None:
        """A bound on the RMS error of the eight coefficients at each point, or None if the model has no bound."""
        return None

    @abstractmethod
    def unsupported(self, use: Use) -> Unsupported:
        """The parts of a use that the data can't support. `_not_sampled` gives the usual answer."""

    def _interpolated(self, at: Callable[[Indices], Complex], frequency: Real, kt: Real, phi: Real) -> MatrixSheet:
        """Interpolates the scattering matrices M that `at` gives for an array of nodes.

        Samples from one side determine only the response of the sheet and of what lies behind it together. M itself
        can then jump from one frequency to the next. So (1 − M·B)⁻¹·M is interpolated in its place, where the diagonal
        matrix B holds the reflection of the known backing at the far ports. Its columns for the lit side are smooth.
        """
        angles = np.broadcast_shapes(kt.shape, phi.shape)
        if self._one_way is None or self.nodes.holds_all(frequency):
            return MatrixSheet(self.nodes.interpolate(at, frequency, angles))

        def with_backing(nodes: Indices) -> Complex:
            return self._backed(at(nodes), self.nodes.frequency[nodes], kt, 1)

        return MatrixSheet(self._backed(self.nodes.interpolate(with_backing, frequency, angles), frequency, kt, -1))

    def _backed(self, matrices: Complex, frequency: Real, kt: Real, sign: int) -> Complex:
        """Returns (1 − sign·M·B)⁻¹·M. The sign −1 undoes the sign 1."""
        setting = self.setup.setting(np.asarray(frequency))
        back = setting.front if setting.grounded else setting.back
        light = Incidence(np.asarray(setting.k0), kt, np.zeros(()), setting.front, back, str(self._one_way), True)
        far = slice(2, 4) if light.sign > 0 else slice(0, 2)
        with np.errstate(all="ignore"):
            backing = sides(light, setting.before, setting.after, setting.grounded)[1].inner[..., None, :]
            # By the Woodbury identity only a 2×2 matrix is inverted.
            echo = sign * matrices[..., far] * backing
            (a, b), (c, d) = np.moveaxis(np.eye(2) - echo[..., far, :], (-2, -1), (0, 1))[..., None]
            first, second = np.moveaxis(matrices[..., far, :] / (a * d - b * c)[..., None], -2, 0)
            rows = (d * first - b * second)[..., None, :], (a * second - c * first)[..., None, :]
            return np.asarray(matrices + echo[..., :1] * rows[0] + echo[..., 1:] * rows[1])

    def _not_sampled(self, use: Use, planes: float) -> Unsupported:
        """The parts of a use that lie away from the samples, even by symmetry and reciprocity.

        The model can interpolate between azimuths only if the samples lie in `planes` distinct planes of incidence.
        """
        count = len(np.unique(np.round(self._azimuths / SAME_AZIMUTH) % round(180 / SAME_AZIMUTH)))
        covered = is_covered(use.azimuths, self._azimuths, _WIDEST_GAP if count >= planes else 0)
        return Unsupported(
            # With no oblique sample, the warning of angles past those fitted says it all.
            azimuths=use.azimuths[~covered].tolist() if count else (),
            sides=sorted(set(use.sides) - self._sides),
            kt_min=[self._kt_min] if self._kt_min > max(_NEAR_NORMAL, use.kt_min + 1e-6) else (),
            gaps=self.nodes.gaps_holding(use.frequency),
            outliers=self.nodes.outliers_near(use.frequency),
        )
