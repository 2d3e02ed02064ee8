"""The part of a solve that depends only on θ and the media. It mirrors `Incidence.kz` and `media.wave_fields`.

For a dipolar sheet the unknown is s = f_back + f_front. The half-spaces make the jump f_back − f_front a linear
function of s, so the transition conditions become (k0·X/2 + K)·s = b, where K and b do not mix TM and TE. T and R are
linear in s as well. Light from the back is the mirror image of light from the front: `sign` negates g for it.
"""

from ..waves.media import ROUNDING
from .functions import nonzero, norm, principal_root, times_minus_j, turn, without_residue
from .lanes import Lanes, compiled, every, imag, inlined, join, real, save, sqrt, where

# The slots of one polarization. TM starts at 0 and TE at TE.
K_EE, K_EG, K_GG, B_E, B_G, T_E, T_G, T_0, R_E, R_G, R_0, CARRIED, TE = range(13)
KT = 2 * TE  # holds kt; its imaginary part is 1 where the incident power is defined, and 0 elsewhere
WAVE_SLOTS = KT + 1

Constants = tuple[Lanes, Lanes, Lanes]  # ε, μ and n² = ε·μ
# kt; 1 where θ ≥ 60°; and there, Re n² and Re kz² of the lit medium
Geometry = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def constants(eps: Lanes, mu: Lanes) -> Constants:
    """Return ε, μ and ε·μ with no rounding residues."""
    eps, mu = nonzero(without_residue(eps)), nonzero(without_residue(mu))
    return eps, mu, without_residue(eps * mu)


@compiled
def _outgoing_root(square: Lanes, mu: Lanes) -> Lanes:
    root = principal_root(nonzero(square), 0.0)
    return where((0.0 < imag(root)) + (imag(root) == 0.0) * (real(mu) < 0.0), 0.0 - root, root)  # noqa: SIM300


@inlined
def geometry(angle: Lanes, lit: Constants, is_kt: bool) -> Geometry:
    """Return what `normal_wavenumber` needs to know of the incident wave."""
    if is_kt:
        return angle, real(0.0), real(0.0), real(0.0)
    n, direction = _outgoing_root(lit[2], lit[1]), turn(angle)
    along = real(n) * real(direction)
    return real(n) * imag(direction), real(direction) < 0.5, real(lit[2]), along * along - imag(n) * imag(n)


@inlined
def normal_wavenumber(medium: Constants, light: Geometry) -> Lanes:
    """Return kz = √(ε·μ − kt²). Only the real part of the square depends on the angle."""
    kt, oblique, lit_index_squared, lit_square = light
    square = where(oblique, (real(medium[2]) - lit_index_squared) + lit_square, real(medium[2]) - kt * kt)
    return _outgoing_root(join(square, imag(medium[2])), medium[1])


@inlined
def has_incident_power(lit: Constants, kz: Lanes) -> Lanes:
    """Return 1 where the lit medium is lossless and the incident wave propagates, and 0 elsewhere."""
    return (imag(lit[0]) == 0.0) * (imag(lit[1]) == 0.0) * (imag(kz) == 0.0)


@inlined
def power_out(impedance: Lanes) -> Lanes:
    """Return the power that a unit wave carries away, Re Z/|Z|, or 0 where gain makes that negative."""
    if every(imag(impedance) == 0.0):
        return 0.0 < real(impedance)  # noqa: SIM300
    return where(real(impedance) < 0.0, 0.0, real(impedance) / sqrt(norm(impedance)))


@compiled
def _prepare_polarization(waves: int, first: int, lit_impedance: Lanes, far_impedance: Lanes, sign: float) -> None:
    e_lit, e_far = principal_root(lit_impedance, ROUNDING), principal_root(far_impedance, ROUNDING)
    g_lit, g_far = 1.0 / e_lit, 1.0 / e_far
    half_t = 1.0 / (e_far * g_lit + e_lit * g_far)  # half of the bare interface's T
    mismatch = (lit_impedance - far_impedance) * (g_lit * g_far) * half_t  # minus the bare interface's R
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
    save(waves, first + CARRIED, power_out(far_impedance))


@compiled
def prepare_waves(waves: int, angle: Lanes, media: tuple[Lanes, ...], sign: float, is_kt: bool) -> None:
    """Fill the slots at `waves`. `media` is ε and μ of the lit medium, then of the far one."""
    lit, far = constants(media[0], media[1]), constants(media[2], media[3])
    light = geometry(angle, lit, is_kt)
    lit_kz, far_kz = normal_wavenumber(lit, light), normal_wavenumber(far, light)
    save(waves, KT, join(light[0], has_incident_power(lit, lit_kz)))
    _prepare_polarization(waves, 0, lit_kz / lit[0], far_kz / far[0], sign)
    _prepare_polarization(waves, TE, lit[1] / lit_kz, far[1] / far_kz, sign)
