"""The quantities of a sweep, which are derived from T and R."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Real
from ....solver.forward.observables import Outgoing, extreme_powers, phase
from ....solver.waves.polarization import BASES, POLARIZATIONS
from ...jobs.structure.laws import Surroundings
from ...stores.reader import ArrayReader
from ..quantity import Block, Catalog, Quantity, SelectedPoints, in_decibels
from .sections import LAYER_ABSORPTANCE

_LINEAR = BASES["linear"]
_POWERS = {"T": "transmittance", "R": "reflectance", "A": "absorptance"}
_WAVES = {"T": "transmitted", "R": "reflected"}
_LARGE_ERROR = 0.05  # a prediction_error that is worth a warning
_RATIONAL_NOISE = 1e-9  # where a term should vanish, the rational model's own solve leaves up to about 1e-10
_SPELLINGS = {
    r"^cd(?=_|$)": "circular_dichroism",
    r"^ar(?=_|$)": "axial_ratio",
    r"^polari[sz]ation_conversion_ratio": "pcr",
    r"^absorb[a-z]*|^absorption": "absorptance",
    r"^ipd(?=_|$)": "insertion_phase_delay",
}


class SweepCatalog(Catalog):
    noun = "sweep"
    first_axes: ClassVar[tuple[str, ...]] = ("direction",)
    last_axes = (("frequency",), ("phi",), ("theta", "kt"))
    inner_axes: ClassVar[Mapping[str, Sequence[str]]] = {"pol_out": _LINEAR, "pol_in": _LINEAR}
    inner_arrays = ("T", "R")
    has_s_matrix = True
    search_repeats_warnings = True  # a search tends to find the points with gain, or outside a fit's range

    def spell(self, name: str, media: Surroundings) -> str:
        """Also fills in the wave (T or R) and the incident polarization where they have a default."""
        word = super().spell(name, media)
        for pattern, spelling in _SPELLINGS.items():
            word = re.sub(pattern, spelling, word)
        side = "r" if media.grounded or word.startswith(("psi", "delta")) else "t"
        word = re.sub(
            r"^(circular_dichroism|axial_ratio|pcr|psi|delta|mueller|group_delay)(?!_[tra](_|$))", rf"\1_{side}", word
        )
        word = re.sub(r"^(group_delay_[tr])(_[a-z]+)$", r"\1\2\2", word)
        return re.sub(r"^((axial_ratio|pcr)_[tr])(?=(_db)?$)", r"\1_tm", word)

    def described(self, stored: Quantity, reader: ArrayReader) -> Quantity:
        if stored.name.startswith(LAYER_ABSORPTANCE):
            label = reader.array_attributes(stored.name).get("long_name", stored.label)
            return replace(stored, label=label, usual=(0, 1), is_power=True, group="Power", noise=_difference_noise)
        if stored.name != "prediction_error":
            return stored
        return replace(stored, label="bound on the RMS error of T and R", is_logarithmic=True, group="Accuracy")

    def rounding(self, reader: ArrayReader) -> float:
        return _RATIONAL_NOISE if "prediction_error" in reader else super().rounding(reader)

    def advice(self, word: str, owner: Catalog | None) -> str | None:
        if match := re.fullmatch(r"(?:(db|mag|abs)\(?_?)?s_?\(?([1-4])[_,]?([1-4])\)*(_[a-z]+)?", word):
            ending = {"db": "_db", "mag": "_abs", "abs": "_abs"}.get(match[1] or "", match[4] or "")
            return _advice_on_ports(int(match[2]), int(match[3]), ending if f"t{ending}" in self.derived else "")
        if match := re.fullmatch(r"(?:worst_(\w+?ance)|(\w+?ance)_worst)(_db)?", word):
            least, most = (f"{match[1] or match[2]}_{ending}{match[3] or ''}" for ending in ("min", "max"))
            return f"for the worst over polarizations, ask for {least} if high is good, or {most} if low is good"
        if re.fullmatch("insertion_phase_delay|group_delay_[tr]", word):
            return f"add the polarization, as in {word.removesuffix('_t').replace('y_r', 'y_R')}_TE"
        if word.startswith((LAYER_ABSORPTANCE, "layer_absorp")):
            return f"with layer_absorptance = true in [output], each layer has {LAYER_ABSORPTANCE}NAME_TM and _TE"
        if word == "prediction_error":
            return 'only a sweep of a fit with model = "rational" or "auto" has it'
        return super().advice(word, owner)

    def lacks(self, quantity: Quantity, reader: ArrayReader) -> str | None:
        if quantity.name.startswith("group_delay") and reader.shape("frequency")[0] < 2:
            return "needs two or more frequencies; sweep a band, and pick one frequency of it with --at"
        if quantity.name.startswith("insertion_phase_delay"):
            if "thicknesses" not in reader.attributes:
                return "needs the layers' thicknesses, which an earlier release didn't store; run with --overwrite"
            for axis in reader.attributes["thicknesses"]:
                if isinstance(axis, str) and axis not in reader:
                    return f"needs the coordinate {axis}; select without drop=True"
        return None

    def doubts(self, best: SelectedPoints) -> Iterator[str]:
        if "prediction_error" in best.reader and (error := best.arrays("prediction_error")[0].item()) > _LARGE_ERROR:
            yield (
                f"prediction_error is {error:.2g} at the best point, so the fit says little about T and R there; "
                "add samples near that point, or leave it out with --at"
            )

    def cautions(self, points: SelectedPoints, quantities: Sequence[Quantity]) -> Iterator[str]:
        if not any(quantity.is_power for quantity in quantities):
            return
        point = points.probe()
        for side, direction in (("front", "forward"), ("back", "backward")):
            medium = getattr(points.media, side).at(point)
            imaginary = np.append(np.imag(medium.eps), np.imag(medium.mu))
            if (imaginary > 0).any():
                yield (
                    f"the {side} medium has gain (a positive imaginary part of ε or μ), so a power can be negative or "
                    "above 1. If the medium should be lossy, make its imaginary parts negative, as exp(+jωt) needs."
                )
            elif imaginary.any() and direction in point["direction"]:
                yield (
                    f"{direction} light comes through the lossy {side} medium, where the incident and reflected waves "
                    "exchange power. Powers are those of each wave alone, so they need not add up to 1."
                )

    def entries(self, quantity: Quantity, reader: ArrayReader) -> list[str]:
        if "row" in quantity.axes:
            return [f"{quantity.name}_{i}{j}" for i, j in product("1234", repeat=2)]
        if "pol_out" in quantity.axes:
            return [f"{quantity.name[0]}_{o}_{i}{quantity.name[1:]}" for o, i in product(_LINEAR, repeat=2)]
        return []

    def plotted(self, media: Surroundings) -> list[str]:
        return [word for side, word in _POWERS.items() if side != "T" or not media.grounded]

    def reported(self, media: Surroundings) -> list[Quantity]:
        """Nothing is transmitted through a conductor."""
        transmitted = re.compile(r"^transmittance|(^|_)T(_|$)")
        return [each for each in super().reported(media) if not (media.grounded and transmitted.search(each.name))]


def _advice_on_ports(out: int, into: int, ending: str) -> str:
    """Translates an S-parameter. One with ports 1 and 2 alone is taken to be of a two-port network."""
    if max(out, into) <= 2:
        side, backward = "R" if out == into else "T", into == 2
        names = " or ".join(f"{side}_{pol}_{pol}{ending}" for pol in ("TE", "TM"))
        meaning = "between the two sides"
    else:
        side, backward = "R" if (out > 2) == (into > 2) else "T", into > 2
        names = f"{side}_{_LINEAR[out % 2]}_{_LINEAR[into % 2]}{ending}"
        meaning = "with the ports of our Touchstone files"
    where = ", with --at direction=backward" if backward else ""
    return f"coefficients are named by polarization. For S{out}{into} {meaning}, ask for {names}{where}"


CATALOG = SweepCatalog()


def _wave(block: Block, side: str) -> Outgoing:
    """The transmitted ("T") or the reflected ("R") wave."""
    return Outgoing(block[side], block.light, reflected=side == "R", rounding=block.rounding)


def _of_wave(side: str, method: str, *arguments: str) -> Callable[[Block], NDArray[Any]]:
    """A function of a block that calls a method of `Outgoing`."""
    return lambda block: np.asarray(getattr(_wave(block, side), method)(*arguments))


def _power(side: str, pol_in: str | None, block: Block) -> Real:
    if side == "A":
        return np.asarray(1 - _power("T", pol_in, block) - _power("R", pol_in, block))
    return _wave(block, side).power(None, pol_in)


def _power_noise(side: str, block: Block) -> Real:
    """The rounding noise of a power that should be zero. An absorptance is a difference, so it has much more."""
    return _difference_noise(block) if side == "A" else _wave(block, side).noise_floor ** 2


def _difference_noise(block: Block) -> Real:
    """The rounding noise of a difference between two powers, such as 1 − T − R."""
    return np.asarray(_wave(block, "R").noise_floor + 4 * np.finfo(block["R"].dtype).eps)


@CATALOG.family(
    {
        "T_TM_TM, R_LCP_TM, …": "a complex coefficient, out then in; each is TM, TE, RCP or LCP",
        "  …_abs _db _phase _re _im": "its magnitude, dB, phase in degrees, or one part",
        "  …_power": "the fraction of the incident power that it carries",
    }
)
def _coefficients() -> Iterator[Quantity]:
    for side, pol_in, pol_out in product("TR", POLARIZATIONS, POLARIZATIONS):
        name, label = f"{side}_{pol_out}_{pol_in}", f"{side}[{pol_out},{pol_in}]"
        value, noise, power = (_of_wave(side, method, pol_out, pol_in) for method in ("coefficient", "noise", "power"))
        yield Quantity(name, label, value, "complex128", usual=(0, 1), noise=noise, group=f"{side} coefficients")
        noise = partial(_power_noise, side)
        yield Quantity(f"{name}_power", f"power of {label}", power, usual=(0, 1), is_power=True, noise=noise)


@CATALOG.family({"T, R": "the whole matrix, over pol_out and pol_in"})
def _matrices() -> Iterator[Quantity]:
    def noise(side: str, block: Block) -> Real:
        return _wave(block, side).noise_floor[..., None, None]

    axes = dict.fromkeys(("pol_out", "pol_in"), np.array(_LINEAR))
    for side in "TR":
        value = partial(lambda side, block: block[side], side)
        yield Quantity(side, side, value, "complex128", usual=(0, 1), axes=axes, noise=partial(noise, side))


@CATALOG.family(
    {"transmittance, reflectance, absorptance": "of unpolarized light; add _TM, _TE, _RCP or _LCP, and _db"}
)
def _powers() -> Iterator[Quantity]:
    for (side, word), pol in product(_POWERS.items(), (None, *POLARIZATIONS)):
        name, label = (f"{word}_{pol}", f"{word}, {pol} in") if pol else (word, f"{word}, unpolarized")
        compute, noise = partial(_power, side, pol), partial(_power_noise, side)
        power = Quantity(name, label, compute, usual=(0, 1), is_power=True, group="Power", noise=noise)
        yield from (power, in_decibels(power, 10, (-60, 0)))


@CATALOG.family({"transmittance_min, reflectance_max, …": "the worst or best over all polarizations; add _db"})
def _extreme_powers() -> Iterator[Quantity]:
    def extreme(side: str, which: int, block: Block) -> Real:
        if side == "A":
            leaving = _wave(block, "T").power_matrix() + _wave(block, "R").power_matrix()
            return extreme_powers(np.asarray(np.eye(2) - leaving, complex))[which]
        return extreme_powers(_wave(block, side).power_matrix())[which]

    for (side, word), (which, ending) in product(_POWERS.items(), enumerate(("min", "max"))):
        name, label = f"{word}_{ending}", f"{word}, {('least', 'greatest')[which]} over polarizations"
        compute, noise = partial(extreme, side, which), partial(_power_noise, side)
        power = Quantity(name, label, compute, usual=(0, 1), is_power=True, noise=noise)
        yield from (power, in_decibels(power, 10, (-60, 0)))


@CATALOG.family({"circular_dichroism_T": "RCP minus LCP transmittance; _R for reflectance, _A for absorptance"})
def _circular_dichroism() -> Iterator[Quantity]:
    def difference(side: str, block: Block) -> Real:
        return np.asarray(_power(side, "RCP", block) - _power(side, "LCP", block))

    signed = partial(Quantity, scale="diverging", usual=(-1, 1), is_power=True, noise=_difference_noise)
    for side, word in _POWERS.items():
        name, label, compute = f"circular_dichroism_{side}", f"RCP − LCP {word}", partial(difference, side)
        yield signed(name, label, compute, group="Polarization")


@CATALOG.family({"axial_ratio_T_TM": "of the T or R wave from this incident polarization; add _db"})
def _axial_ratio() -> Iterator[Quantity]:
    for (side, wave), pol in product(_WAVES.items(), POLARIZATIONS):
        compute = _of_wave(side, "axial_ratio", pol)
        ratio = Quantity(f"axial_ratio_{side}_{pol}", f"{wave} axial ratio, {pol} in", compute, usual=(1, 10))
        yield from (ratio, in_decibels(ratio, 20, (0, 20), "Polarization" if pol in _LINEAR else ""))


@CATALOG.family({"pcr_T_TM": "polarization conversion ratio of the T or R wave from this incident polarization"})
def _conversion_ratio() -> Iterator[Quantity]:
    for (side, wave), pol in product(_WAVES.items(), POLARIZATIONS):
        label, group = f"{wave} conversion ratio, {pol} in", "Polarization" if pol in _LINEAR else ""
        compute, noise = _of_wave(side, "conversion_ratio", pol), partial(_power_noise, side)
        yield Quantity(f"pcr_{side}_{pol}", label, compute, usual=(0, 1), group=group, noise=noise)


@CATALOG.family({"psi_R, delta_R": "ellipsometric angles of the R or T wave"})
def _ellipsometry() -> Iterator[Quantity]:
    for side, wave in _WAVES.items():
        angle = partial(Quantity, unit="deg", group="Polarization" if side == "R" else "")
        yield angle(f"psi_{side}", f"{wave} Ψ", _of_wave(side, "psi"), usual=(0, 90))
        yield angle(f"delta_{side}", f"{wave} Δ", _of_wave(side, "delta"), scale="cyclic", usual=(-90, 270))


@CATALOG.family({"insertion_phase_delay_TE": "the phase lag of T behind a wave with no layers in its way, or ipd_TE"})
def _insertion_phase_delay() -> Iterator[Quantity]:
    def delay(pol: str, block: Block) -> Real:
        light, wave = block.light, _wave(block, "T")
        thickness = sum(block.point[d] if isinstance(d, str) else d for d in block.attributes["thicknesses"])
        unobstructed = np.exp(-1j * light.k0 * light.kz(light.lit).real * thickness)
        return phase(unobstructed * wave.coefficient(pol, pol).conj(), wave.noise(pol, pol))

    for pol in POLARIZATIONS:
        name, label = f"insertion_phase_delay_{pol}", f"insertion phase delay, {pol}"
        yield Quantity(name, label, partial(delay, pol), unit="deg", scale="cyclic", usual=(-180, 180))


@CATALOG.family({"group_delay_TE, group_delay_R_TE_TM": "−d(phase)/dω of a coefficient, in seconds"})
def _group_delay() -> Iterator[Quantity]:
    def delay(side: str, pol_out: str, pol_in: str, block: Block) -> Real:
        """The slope of the parabola through three phases. At an end of the band, that of the line through two."""

        def degrees(of: Block) -> Real:
            wave = _wave(of, side)
            return phase(wave.coefficient(pol_out, pol_in), wave.noise(pol_out, pol_in))

        here, slopes, steps = degrees(block), [], []
        for other in map(block.beside, (-1, 1)):
            step = other.point["frequency"] - block.point["frequency"]
            turns = (here - degrees(other)) / 360
            slopes.append((turns - np.round(turns)) / np.where(step == 0, 1, step))
            steps.append(np.abs(step))
        below, above = steps
        weight = np.where(below * above == 0, above == 0, above / (below + above))
        return np.asarray(weight * slopes[0] + (1 - weight) * slopes[1])

    for side, pol_in, pol_out in product("TR", POLARIZATIONS, POLARIZATIONS):
        name, label = f"group_delay_{side}_{pol_out}_{pol_in}", f"group delay of {side}[{pol_out},{pol_in}]"
        yield Quantity(name, label, partial(delay, side, pol_out, pol_in), unit="s")


@CATALOG.family({"mueller_T, mueller_T_14": "the Mueller matrix of T or R, and one entry of it"})
def _mueller() -> Iterator[Quantity]:
    def entry(side: str, row: int, column: int, block: Block) -> Real:
        return _wave(block, side).mueller()[..., row - 1, column - 1]

    mueller = partial(Quantity, scale="diverging", usual=(-1, 1), is_power=True, noise=_difference_noise)
    axes = dict.fromkeys(("row", "column"), np.arange(1, 5))
    for side, wave in _WAVES.items():
        yield mueller(f"mueller_{side}", f"{wave} Mueller matrix", _of_wave(side, "mueller"), axes=axes)
        for i, j in product(range(1, 5), repeat=2):
            yield mueller(f"mueller_{side}_{i}{j}", f"{wave} M{i}{j}", partial(entry, side, i, j))
