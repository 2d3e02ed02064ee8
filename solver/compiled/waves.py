"""The part of a solve that depends on θ and the media alone.

The unknown is s = f_back + f_front. The half-spaces make the jump f_back − f_front a linear function of s, so the
transition conditions read (k0·X/2 + K)·s = b, where K and b don't mix TM and TE. T and R are linear in s as well.
Light from the back is the mirror image of light from the front, which `sign` applies by negating g.
"""

from ..media import NEARLY_ZERO
from .functions import norm, principal_root, times_minus_j, turn
from .lanes import Lanes, compiled, imag, inlined, join, real, save, sqrt, where

# The slots of one polarization. TM starts at 0 and TE at TE.
K_EE, K_EG, K_GG, B_E, B_G, T_E, T_G, T_0, R_E, R_G, R_0, CARRIED, TE = range(13)
KT = 2 * TE  # kt, and as its imaginary part whether an incident power is defined
WAVE_SLOTS = KT + 1


@inlined
def _nonzero(z: Lanes) -> Lanes:
    return where((real(z) == 0.0) * (imag(z) == 0.0), NEARLY_ZERO, z)


@compiled
def _outgoing_root(square: Lanes, mu: Lanes) -> Lanes:
    root = principal_root(_nonzero(square))
    return where((0.0 < imag(root)) + (imag(root) == 0.0) * (real(mu) < 0.0), 0.0 - root, root)  # noqa: SIM300


@compiled
def _prepare_polarization(waves: int, first: int, lit_impedance: Lanes, far_impedance: Lanes, sign: float) -> None:
    e_lit, e_far = principal_root(lit_impedance), principal_root(far_impedance)
    g_lit, g_far = 1.0 / e_lit, 1.0 / e_far
    half_t = 1.0 / (e_far * g_lit + e_lit * g_far)  # half of the bare interface's T
    mismatch = (lit_impedance - far_impedance) * (g_lit * g_far) * half_t  # minus its R
    save(waves, first + K_EE, times_minus_j(2.0 * g_far * g_lit * half_t))
    save(waves, first + K_EG, times_minus_j(sign * mismatch))
    save(waves, first + K_GG, times_minus_j(2.0 * e_far * e_lit * half_t))
    save(waves, first + B_E, times_minus_j(4.0 * g_far * half_t))
    save(waves, first + B_G, times_minus_j(4.0 * sign * e_far * half_t))
    save(waves, first + T_E, g_lit * half_t)
    save(waves, first + T_G, sign * e_lit * half_t)
    save(waves, first + T_0, -2.0 * half_t)
    save(waves, first + R_E, g_far * half_t)
    save(waves, first + R_G, -sign * e_far * half_t)
    save(waves, first + R_0, 0.0 - mismatch)
    save(waves, first + CARRIED, real(far_impedance) / sqrt(norm(far_impedance)))


@compiled
def prepare_waves(waves: int, angle: Lanes, media: tuple[Lanes, ...], sign: float, is_kt: bool, matched: bool) -> None:
    """The counterpart of `Incidence.kz` and `wave_fields`. `media` is ε and μ of the lit side, then of the far one."""
    lit_eps, lit_mu, far_eps, far_mu = _nonzero(media[0]), _nonzero(media[1]), _nonzero(media[2]), _nonzero(media[3])
    lit_n2, far_n2 = lit_eps * lit_mu, far_eps * far_mu
    kt = angle
    lit_square, far_square = lit_n2 - kt * kt, far_n2 - kt * kt
    if not is_kt:
        n, direction = _outgoing_root(lit_n2, lit_mu), turn(angle)
        kt, along = real(n) * imag(direction), real(n) * real(direction)
        steep = real(direction) < 0.5
        lit_square = where(steep, along * along - times_minus_j(imag(n) * (n + real(n))), lit_n2 - kt * kt)
        far_square = where(steep, (far_n2 - lit_n2) + lit_square, far_n2 - kt * kt)
    lit_kz, far_kz = _outgoing_root(lit_square, lit_mu), _outgoing_root(far_square, far_mu)
    save(waves, KT, join(kt, (imag(lit_eps) == 0.0) * (imag(lit_mu) == 0.0) * (imag(lit_kz) == 0.0)))
    if matched:
        lit_kz = far_kz = lit_eps = lit_mu = far_eps = far_mu = join(1.0, 0.0)
    _prepare_polarization(waves, 0, lit_kz / lit_eps, far_kz / far_eps, sign)
    _prepare_polarization(waves, TE, lit_mu / lit_kz, far_mu / far_kz, sign)
