"""First guesses of where the reference planes are. The misfit oscillates with them, so a fit needs a close start."""

from dataclasses import replace
from itertools import product

import numpy as np

from ...arrays import Real
from .observations import Observations, Scene, scene
from .records import Remedy
from .signatures import field_jump

_REACH = 2  # wavelengths to search on each side of zero, and of the distance that the group delay gives
_STEPS = 12  # in a wavelength
_FREQUENCIES = 8


def delay_distances(band: Observations, view: Scene) -> Real:
    """The front and back shifts, in metres, that would remove the mean group delay. A resonance makes them too large.

    A trace's phase falls by Δ(k0·kz)·d between frequencies for each gap d that it crosses. This is solved by weighted
    least squares.
    """
    rates = np.diff(band.crossings * (band.k0[..., None] * view.kz[0].real)[..., None, :], axis=0)
    turns = view.value[0, 1:] * view.value[0, :-1].conj()
    mean = turns.sum(axis=0)  # phases are measured from each trace's mean step, so that they don't wrap
    phases = np.angle(mean) + np.angle(turns * mean.conj())
    weight = np.nan_to_num(np.abs(turns))
    system, target = (rates * weight[..., None]).reshape(-1, 2), -np.nan_to_num(phases * weight).ravel()
    return np.asarray(np.linalg.lstsq(np.nan_to_num(system), target, rcond=1e-3)[0]) if len(target) else np.zeros(2)


def wavelengths(band: Observations, view: Scene) -> Real:
    """The shortest period along z, in metres, in front and behind."""
    kz = np.abs(view.kz[0].real)
    return np.asarray(2 * np.pi / np.maximum(band.k0[..., None] * kz, 0.3 * band.k0[..., None]).max(axis=(0, 1)))


def shifted(remedy: Remedy, front: float, back: float | None) -> Remedy:
    """The remedy with its planes moved further. None leaves the back plane out."""
    numbers = dict(remedy.numbers)
    for name, shift in (("front_shift", front), ("back_shift", back)):
        if shift is not None:
            numbers[name] = numbers.get(name, 0.0) + float(shift)
    return replace(remedy, numbers=numbers)


def thin_sheet_guesses(band: Observations, remedy: Remedy, count: int) -> list[tuple[float, Remedy]]:
    """The planes and signs that make E most nearly continuous, as it is across a thin electric sheet.

    With phases a and b gained in front and behind, the jump is A·exp(ja) + B·exp(jb) + C·exp(−ja) for light from the
    front. Its summed square has three cross terms, each a matrix product over a grid of planes, and a change of sign
    only negates some of them. It returns the RMS jump and the remedy for the best `count` sets of signs.
    """
    view = scene(band, [remedy])
    centre, period = delay_distances(band, view), wavelengths(band, view)
    jump = field_jump(band, view)
    jump.valid[np.arange(len(band.k0)) % -(-len(band.k0) // _FREQUENCIES) > 0] = False
    if not jump.valid.any():
        return []
    rates = band.k0[..., None] * np.broadcast_to(view.kz[0].real, (*band.kt.shape, 2))

    def costs(fronts: Real, backs: Real) -> Real:
        """(polarization, sign of T, sign of R, fronts, backs)."""
        found = np.zeros((2, 2, 2, len(fronts), len(backs)))
        for pol in range(2):
            at = jump.valid[..., pol]
            a, b, c = (part[..., pol][at] for part in jump[:3])
            ahead, behind = (np.exp(1j * grid[:, None] * rates[at][:, i]) for i, grid in enumerate((fronts, backs)))
            lit = band.side[at] == 0
            both = ((ahead * a * b.conj()) @ behind.conj().T).real
            t = ((ahead * np.where(lit, b, a) * c.conj()) @ behind.T).real
            r = (ahead**2 @ (lit * a * c.conj())).real[:, None] + (behind**2 @ (~lit * b * c.conj())).real
            for (i, sign_t), (j, sign_r) in product(enumerate((1, -1)), repeat=2):
                found[pol, i, j] = sign_t * sign_r * both + sign_t * t + sign_r * r
        return found

    grids = [_grid(centre[i] / period[i]) * period[i] for i in range(2)]
    coarse, found = costs(*grids), []
    may_flip = [band.is_linear and jump.valid[..., pol].any() for pol in range(2)]
    for signs in product(*([(0, 0), (1, 0), (0, 1), (1, 1)][: 4 if may else 1] for may in may_flip)):
        total = coarse[0][signs[0]] + coarse[1][signs[1]]
        # Among near equals, prefer no change of sign.
        found.append((total.min() + 0.005 * jump.valid.sum() * np.any(signs), signs, int(total.argmin())))
    guesses, squares = [], sum(np.sum(np.abs(part[jump.valid]) ** 2) for part in jump[:3])
    for _, signs, place in sorted(found)[:count]:
        at = divmod(place, len(grids[1]))
        fine = [grids[i][at[i]] + np.linspace(-1, 1, 15) * period[i] / _STEPS for i in range(2)]
        close = costs(*fine)
        total = close[0][signs[0]] + close[1][signs[1]]
        i, j = divmod(int(total.argmin()), len(fine[1]))
        flips = {
            (("back", "reflected")[k], ("TM", "TE")[pol]) for pol, k in zip(*np.nonzero(np.array(signs)), strict=True)
        }
        size = np.sqrt(abs(squares + 2 * total.min()) / jump.valid.sum())
        guesses.append((float(size), shifted(replace(remedy, flips=remedy.flips ^ flips), fine[0][i], fine[1][j])))
    return guesses


def _grid(centre: float) -> Real:
    """Distances in wavelengths."""
    near = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1)
    return np.asarray(np.union1d(near, near + round(centre * _STEPS)) / _STEPS)
