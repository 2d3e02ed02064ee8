"""The slabs and the half-spaces of a stack. What depends only on θ and the media is prepared once, in slots."""

import math

from ..waves.media import GRAZING_KZ, ROUNDING
from .cascade import Interface, R, T, add_plain_layer, diagonal, save_matrix
from .functions import exponential, norm, principal_root, turn
from .lanes import Lanes, compiled, every, imag, inlined, join, load, real, save, sqrt, where
from .waves import constants, geometry, has_incident_power, normal_wavenumber, power_out

# The slots of the half-spaces. FAR and LIT hold t and r of TM, and then of TE. POWER holds the power of a far wave of
# TM and of TE, and then whether any is incident. GEOMETRY holds the four parts of `geometry`, of which kt is the first.
FAR, LIT, POWER, GEOMETRY, END_SLOTS = 0, 4, 8, 11, 15
# The slots of one polarization of a slab. TM starts at 0 and TE at _TE.
_KZ, _SUM, _DIFFERENCE, _TE = range(4)
SLAB_SLOTS = 2 * _TE


@inlined
def _keep_from_grazing(lit_kz: Lanes, far_kz: Lanes, grounded: bool) -> tuple[Lanes, Lanes]:
    """The counterpart of `Incidence.outer_kz`."""
    grazing = norm(lit_kz) < GRAZING_KZ * GRAZING_KZ
    if not grounded:
        grazing = grazing * (norm(far_kz) < GRAZING_KZ * GRAZING_KZ)
    if every(grazing == 0.0):
        return lit_kz, far_kz
    lit_scale, far_scale = GRAZING_KZ / sqrt(norm(lit_kz)), GRAZING_KZ / sqrt(norm(far_kz))
    return where(grazing, lit_scale, 1.0) * lit_kz, where(grazing, far_scale, 1.0) * far_kz


@compiled
def _save_half_space(ends: int, first: int, impedance: Lanes) -> None:
    """Save 2√Z/(Z + 1) and (Z − 1)/(Z + 1), for a wave that comes from a port of unit impedance."""
    scale = 1.0 / (impedance + 1.0)
    save(ends, first, 2.0 * principal_root(impedance, ROUNDING) * scale)
    save(ends, first + 1, (impedance - 1.0) * scale)


@compiled
def prepare_ends(ends: int, angle: Lanes, media: tuple[Lanes, ...], is_kt: bool, grounded: bool) -> None:
    """Fill the slots at `ends`. `media` is ε and μ of the lit medium, then of the far one."""
    lit, far = constants(media[0], media[1]), constants(media[2], media[3])
    light = geometry(angle, lit, is_kt)
    save_matrix(ends, GEOMETRY, light)
    lit_kz, far_kz = _keep_from_grazing(normal_wavenumber(lit, light), normal_wavenumber(far, light), grounded)
    far_tm, far_te = far_kz / far[0], far[1] / far_kz
    if grounded:
        save_matrix(ends, FAR, (real(0.0), real(-1.0), real(0.0), real(-1.0)))
    else:
        _save_half_space(ends, FAR, far_tm)
        _save_half_space(ends, FAR + 2, far_te)
    _save_half_space(ends, LIT, lit_kz / lit[0])
    _save_half_space(ends, LIT + 2, lit[1] / lit_kz)
    save(ends, POWER, power_out(far_tm))
    save(ends, POWER + 1, power_out(far_te))
    save(ends, POWER + 2, has_incident_power(lit, lit_kz))


@inlined
def start_at_far_end(state: int, ends: int) -> None:
    save_matrix(state, T, diagonal(load(ends, FAR), load(ends, FAR + 2)))
    save_matrix(state, R, diagonal(load(ends, FAR + 1), load(ends, FAR + 3)))


@compiled
def add_lit_end(state: int, ends: int, is_mixed: bool) -> None:
    tm, te = (load(ends, LIT), load(ends, LIT + 1)), (load(ends, LIT + 2), load(ends, LIT + 3))
    add_plain_layer(state, tm, te, -1.0, is_mixed)


@inlined
def _save_wave(slab: int, first: int, kz: Lanes, impedance: Lanes, admittance: Lanes) -> None:
    save(slab, first + _KZ, kz)
    save(slab, first + _SUM, impedance + admittance)
    save(slab, first + _DIFFERENCE, impedance - admittance)


@compiled
def prepare_slab(slab: int, ends: int, eps: Lanes, mu: Lanes, eps_z: Lanes, is_uniaxial: bool) -> None:
    """Fill the slots at `slab`. In a uniaxial slab, TM has a kz of its own, of which the decaying root is taken."""
    light = (
        real(load(ends, GEOMETRY)),
        real(load(ends, GEOMETRY + 1)),
        real(load(ends, GEOMETRY + 2)),
        real(load(ends, GEOMETRY + 3)),
    )
    medium = constants(eps, mu)
    kz = normal_wavenumber(medium, light)
    _save_wave(slab, _TE, kz, medium[1] / kz, kz / medium[1])
    if is_uniaxial:
        along_z = constants(eps_z, mu)
        kz = principal_root(medium[0] / along_z[0], 0.0) * normal_wavenumber(along_z, light)
        kz = where(imag(kz) < 0.0, kz, 0.0 - kz)
    _save_wave(slab, 0, kz, kz / medium[0], medium[0] / kz)


@inlined
def _delay(kz: Lanes, k0_thickness: Lanes) -> tuple[Lanes, Lanes]:
    """Return p = exp(−j·k0·kz·d), and 1 − p² in a form that keeps its digits where k0·kz·d is small."""
    size, size_less_one = real(1.0), real(0.0)
    if not every(imag(kz) == 0.0):
        size, size_less_one = exponential(k0_thickness * imag(kz))
    phase = turn(k0_thickness * real(kz) * (-180 / math.pi))
    twice = 2.0 * size * size * imag(phase)
    return size * phase, join(twice * imag(phase) - size_less_one * (2.0 + size_less_one), 0.0 - twice * real(phase))


@inlined
def _airy(slab: int, first: int, delay: Lanes, lost: Lanes) -> Interface:
    scale = 1.0 / (2.0 * (2.0 - lost) + load(slab, first + _SUM) * lost)
    return 4.0 * delay * scale, load(slab, first + _DIFFERENCE) * lost * scale


@compiled
def add_slab(state: int, slab: int, k0_thickness: Lanes, is_uniaxial: bool, is_mixed: bool) -> None:
    """Add a slab by Airy's formulas, as `stack._slab` gives them."""
    delay, lost = _delay(load(slab, _TE + _KZ), k0_thickness)
    te = _airy(slab, _TE, delay, lost)
    if is_uniaxial:
        delay, lost = _delay(load(slab, _KZ), k0_thickness)
    add_plain_layer(state, _airy(slab, 0, delay, lost), te, 1.0, is_mixed)
