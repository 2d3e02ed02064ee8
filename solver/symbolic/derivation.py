"""Derives closed forms by Cramer's rule. A short result is multiplied out, and a long one is given in named steps."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..sheets.symmetry import Unknowns, allowed
from ..waves.incidence import DIRECTIONS
from ..waves.polarization import POLARIZATIONS
from .printing import Formula

Expr = Any
Name = Callable[[str, Expr], Expr]  # may replace a value by a symbol of that name

# Which of ε and μ of the two half-spaces are symbols. The others are 1.
MEDIA = {
    "general": ("eps_front", "mu_front", "eps_back", "mu_back"),
    "dielectric": ("eps_front", "eps_back"),
    "substrate": ("eps_back",),
    "vacuum": (),
}
_MOST_TERMS = 160  # a longer polynomial is hard to read and slow to factor


class _TooLongError(Exception):
    pass


@dataclass(frozen=True)
class _SymbolicMedium:
    eps: Expr
    mu: Expr
    kz: Expr

    def wave(self, pol: int) -> tuple[Expr, Expr]:
        """Return (E, g) of a wave toward +z, scaled so that neither contains a division."""
        return (self.mu, self.kz) if pol else (self.kz, self.eps)

    def unit(self, pol: int) -> Expr:
        """Return the amplitude of `wave`, relative to a wave that is normalized with the root of its impedance."""
        e, g = self.wave(pol)
        return sp.sqrt(self.kz) if self.eps == self.mu == 1 else e / sp.sqrt(e / g)


def formula(
    coefficient: str,
    *,
    symmetry: Iterable[str] = (),
    components: Iterable[str] | None = None,
    reciprocal: bool = True,
    media: str = "general",
    direction: str = "forward",
    theta: float | None = None,
    phi: float | None = None,
) -> Formula:
    """Derive one coefficient of T or R of a dipolar sheet as a closed form.

    The method is Cramer's rule on the 4×4 transition conditions. The result equals that of `scatter` wherever the
    half-spaces have no gain.

    Args:
        coefficient: "T" or "R", then the outgoing and the incident polarization, each one of TM, TE, RCP and LCP.
            For example, "T_TM_TM" or "R_LCP_TM".
        symmetry: The symmetry operations of the cell, such as "mirror_x" and "c4_z", or its point group,
            such as "C4v".
        components: The components of χ that are not zero, such as "ee_xx". By default, all that the symmetry allows.
        reciprocal: Whether χ is reciprocal, so that each component fixes its partner.
        media: Which of ε and μ are symbols: "general" (all four), "dielectric" (μ = 1), "substrate" (μ = 1, and vacuum
            in front) or "vacuum" (none).
        direction: "forward" for light from the front, or "backward" for light from the back.
        theta: The angle of incidence in degrees, strictly between −90 and 90. By default it is a symbol.
        phi: The azimuth of the plane of incidence in degrees. By default it is a symbol.

    Returns:
        The formula, in terms of the components in metres and k0 in rad/m. Print it, take its sympy `expression`, or
        convert it with its methods `python`, `matlab` and `latex`.

    Raises:
        ValueError: If a name is unknown, an angle is out of range, or the symmetry forbids one of the components.

    Example:
        >>> from metasweep.solver import formula
        >>> print(formula("R_TE_TE", components=["ee_yy"], phi=0, media="vacuum"))
        kz = cos(theta)
        R_TE_TE = -j*ee_yy*k0/(j*ee_yy*k0 + 2*kz)
    """
    letter, *pols = coefficient.strip().upper().split("_")
    if letter not in ("T", "R") or len(pols) != 2 or not set(pols) <= set(POLARIZATIONS):
        raise ValueError(f"'{coefficient}' is not a coefficient; write T or R, then out, then in, as in R_LCP_TM")
    if media not in MEDIA or direction not in DIRECTIONS:
        raise ValueError(f"media is one of {', '.join(MEDIA)}, and direction one of {', '.join(DIRECTIONS)}")
    if not (abs(theta or 0) < 90 and abs(phi or 0) < 1e6):
        raise ValueError("theta must lie strictly between -90 and 90, and phi be finite; both are in degrees")
    unknowns, sign = allowed(symmetry, components, reciprocal), 1 if direction == "forward" else -1

    steps: list[tuple[Expr, Expr]] = []
    kt, lit, far = _geometry(media, sign, _angle("theta", theta), steps)
    azimuth = _angle("phi", phi)
    # The weight of each linear coefficient, with the normalization of its two waves.
    outgoing = _jones(pols[0], sign if letter == "T" else -sign)
    weights = {
        (int(letter == "R") * 2 + out, into): weight * (far if letter == "T" else lit).unit(out) / lit.unit(into)
        for out, into in itertools.product((0, 1), repeat=2)
        if (weight := sp.conjugate(outgoing[out]) * _jones(pols[1], sign)[into])
    }
    try:
        result = _multiplied_out(unknowns, kt, azimuth, lit, far, sign, weights)
    except _TooLongError:
        result = _in_steps(unknowns, kt, azimuth, lit, far, sign, weights, steps)

    needed, kept = set(result.free_symbols), []
    for symbol, value in reversed(steps):
        if symbol in needed:
            kept.append((symbol, value))
            needed |= value.free_symbols
    order = [*unknowns.names, "k0", "theta", "phi", *MEDIA["general"]]
    arguments = [symbol for name in order for symbol in needed if symbol.name == name]
    return Formula("_".join([letter, *pols]), tuple(arguments), tuple(reversed(kept)), result)


def _angle(name: str, degrees: float | None) -> Expr:
    return sp.Symbol(name) if degrees is None else sp.pi * sp.Rational(repr(float(degrees))) / 180


def _jones(pol: str, toward: int) -> Sequence[Expr]:
    half = 1 / sp.sqrt(2)
    return {"TM": (1, 0), "TE": (0, 1), "RCP": (toward * sp.I * half, half), "LCP": (-toward * sp.I * half, half)}[pol]


def _geometry(
    media: str, sign: int, theta: Expr, steps: list[tuple[Expr, Expr]]
) -> tuple[Expr, _SymbolicMedium, _SymbolicMedium]:
    def name(text: str, value: Expr) -> Expr:
        if value.is_Rational:
            return value
        steps.append((sp.Symbol(text), value))
        return steps[-1][0]

    names = ("front", "back")[::sign]
    constants = [[sp.Symbol(n) if n in MEDIA[media] else sp.S.One for n in (f"eps_{s}", f"mu_{s}")] for s in names]
    (lit_eps, lit_mu), magnetic = constants[0], constants[0][1] != 1
    # For a passive medium j·ε, j·μ and j·(ε − kt²/μ) have real parts of 0 or more. Their roots are therefore far from
    # the branch cut, and a lossless medium of negative index gets the same root as a lossy one.
    index = -sp.I * sp.sqrt(sp.I * lit_eps) * sp.sqrt(sp.I * lit_mu) if magnetic else sp.sqrt(lit_eps)
    kt = name("kt", sp.re(index, evaluate=lit_eps == 1) * sp.sin(theta))
    if media == "vacuum":
        both = _SymbolicMedium(sp.S.One, sp.S.One, name("kz", sp.cos(theta)))
        return kt, both, both
    sides: list[_SymbolicMedium] = []
    for side, (eps, mu) in zip(names, constants, strict=True):
        if magnetic:
            kz = -sp.I * sp.sqrt(sp.I * mu) * sp.sqrt(sp.I * (eps - kt**2 / mu))
        else:  # In this form, the principal root is the one that decays.
            kz = sp.cos(theta) if eps == 1 and not sides else -sp.I * sp.sqrt(kt**2 - eps)
        sides.append(_SymbolicMedium(eps, mu, name(f"kz_{side}", kz)))
    return kt, sides[0], sides[1]


def _sheet_matrix(unknowns: Unknowns, values: Sequence[Expr], kt: Expr, c: Expr, s: Expr) -> Any:
    """Return X/k0 = Lᵀ·χ·L on (E_TM, E_TE, g_TM, g_TE), with cos² + sin² = 1 used where that shortens it."""
    chi = sp.zeros(6, 6)
    for value, pattern in zip(values, unknowns.basis, strict=True):
        chi += value * sp.Matrix(pattern.round().astype(int))
    acting = sp.Matrix([[c, -s, 0, 0], [s, c, 0, 0], [0, 0, -kt, 0], [0, 0, -s, -c], [0, 0, c, -s], [0, kt, 0, 0]])

    def shortest(entry: Expr) -> Expr:
        entry = sp.expand(entry)
        return min(entry, sp.expand(entry.subs(s**2, 1 - c**2)), key=sp.count_ops) if s.is_Symbol else entry

    return (acting.T * chi * acting).applyfunc(shortest)


def _system(jx: Any, lit: _SymbolicMedium, far: _SymbolicMedium, sign: int) -> list[list[Expr]]:
    """Return twice the augmented matrix [A | b], for the unknowns (T_TM, T_TE, R_TM, R_TE) and two incident waves.

    `jx` is j·X. The equations are (σ + jX/2)·transmitted = (σ − jX/2)·(incident + reflected).
    """
    sigma = sp.Matrix(4, 4, lambda i, j: 2 * int(abs(i - j) == 2))

    def waves(side: _SymbolicMedium, toward: int) -> Any:
        (e_tm, g_tm), (e_te, g_te) = side.wave(0), side.wave(1)
        return sp.Matrix([[e_tm, 0], [0, e_te], [toward * g_tm, 0], [0, toward * g_te]])

    plus, minus = sigma + sign * jx, sigma - sign * jx
    return list(
        sp.Matrix.hstack(plus * waves(far, sign), -minus * waves(lit, -sign), minus * waves(lit, sign)).tolist()
    )


def _cramer(system: list[list[Expr]], wanted: Iterable[tuple[int, int]], name: Name) -> dict[Any, tuple[Expr, Expr]]:
    """Return the numerator and denominator for each (unknown, incident wave), by Cramer's rule with no division."""
    minors: dict[tuple[tuple[int, ...], tuple[int, ...]], Expr] = {}

    def det(rows: tuple[int, ...], columns: tuple[int, ...], label: str = "") -> Expr:
        if (rows, columns) not in minors:
            if len(rows) == 2:
                (a, b), (c, d) = ([system[i][j] for j in columns] for i in rows)
                value = a * d - b * c
            else:  # Laplace's expansion by the two TM rows
                value = 0
                for i, j in itertools.combinations(range(4), 2):
                    rest = tuple(column for k, column in enumerate(columns) if k not in (i, j))
                    value += (-1) ** (i + j + 1) * det(rows[:2], (columns[i], columns[j])) * det(rows[2:], rest)
            label = label or f"{'mn'[rows[0]]}{columns[0] + 1}{columns[1] + 1}"
            minors[rows, columns] = name(label, value)
        return minors[rows, columns]

    coupled = any(system[i][j] != 0 for i in range(4) for j in range(6) if (i + j) % 2)
    found = {}
    for unknown, into in wanted:
        if coupled or unknown % 2 == into:
            rows = (0, 2, 1, 3) if coupled else (into, into + 2)
            columns = (0, 1, 2, 3) if coupled else rows
            replaced = tuple(4 + into if column == unknown else column for column in columns)
            label = f"N_{POLARIZATIONS[unknown % 2]}_{POLARIZATIONS[into]}"
            found[unknown, into] = (
                det(rows, replaced, label),
                det(rows, columns, "D" if coupled else f"D_{POLARIZATIONS[into]}"),
            )
    return found


def _cos_sin(azimuth: Expr) -> tuple[Expr, Expr]:
    """Return cos φ and sin φ as symbols, unless they are whole numbers. Square roots would slow the algebra."""
    exact = sp.cos(azimuth), sp.sin(azimuth)
    return exact if all(value.is_Integer for value in exact) else sp.symbols("cos_phi sin_phi")


def _multiplied_out(
    unknowns: Unknowns,
    kt: Expr,
    azimuth: Expr,
    lit: _SymbolicMedium,
    far: _SymbolicMedium,
    sign: int,
    weights: dict[tuple[int, int], Expr],
) -> Expr:
    # With j·k0·χ as the variables, every coefficient is rational.
    (c, s), variables = _cos_sin(azimuth), sp.symbols([f"j_{name}" for name in unknowns.names])
    system = _system(_sheet_matrix(unknowns, variables, kt, c, s), lit, far, sign)
    ring = sp.ring(sorted(sp.Matrix(system).free_symbols | {sp.Symbol("k0")}, key=str), sp.QQ)[0]
    circle = ring(s**2 + c**2 - 1) if {c, s} <= set(ring.symbols) else None

    def bounded(label: str, value: Expr) -> Expr:
        if len(value) > _MOST_TERMS * (0.5 if label.islower() else 4):  # a minor will be multiplied by another
            raise _TooLongError
        return min(value.rem(circle), value, key=len) if circle else value

    fractions = _cramer([[ring(entry) for entry in row] for row in system], weights, bounded)
    if max((len(part) for pair in fractions.values() for part in pair), default=0) > _MOST_TERMS:
        raise _TooLongError

    k0 = sp.Symbol("k0")
    back = {v: sp.I * k0 * sp.Symbol(name) for v, name in zip(variables, unknowns.names, strict=True)}
    back |= {c: sp.cos(azimuth), s: sp.sin(azimuth)} if c.is_Symbol else {}

    def by_powers_of_k0(expression: Expr) -> Expr:
        return sp.collect(expression.xreplace(back), k0, sp.factor_terms)

    def factors(polynomial: Expr, exponent: int) -> list[Expr]:
        scale, found = polynomial.factor_list()
        return [sp.QQ.to_sympy(scale) ** exponent, *(by_powers_of_k0(f.as_expr()) ** (n * exponent) for f, n in found)]

    denominators = {below for _, below in fractions.values()}
    if len(fractions) > 1 and len(denominators) == 1 and all(weight.is_number for weight in weights.values()):
        total = sp.expand(sum(weights[key] * above.as_expr().xreplace(back) for key, (above, _) in fractions.items()))
        return sp.Mul(sp.factor_terms(by_powers_of_k0(total)), *factors(denominators.pop(), -1))
    return sp.Add(*(sp.Mul(weights[key], *factors(n, 1), *factors(d, -1)) for key, (n, d) in fractions.items()))


def _in_steps(
    unknowns: Unknowns,
    kt: Expr,
    azimuth: Expr,
    lit: _SymbolicMedium,
    far: _SymbolicMedium,
    sign: int,
    weights: dict[tuple[int, int], Expr],
    steps: list[tuple[Expr, Expr]],
) -> Expr:
    def name(text: str, value: Expr) -> Expr:
        if value.is_Atom:
            return value
        steps.append((sp.Symbol(text), value))
        return steps[-1][0]

    c, s = _cos_sin(azimuth)
    if c.is_Symbol:
        steps += [(c, sp.cos(azimuth)), (s, sp.sin(azimuth))]
    matrix = _sheet_matrix(unknowns, sp.symbols(list(unknowns.names)), kt, c, s)
    named = sp.Matrix(
        4, 4, lambda i, j: name(f"X{i + 1}{j + 1}", sp.Symbol("k0") * sp.collect(matrix[i, j], sp.Symbol("kt")))
    )
    rows = _system(sp.I * named, lit, far, sign)
    system = [[name(f"A{i + 1}{j + 1}", entry) for j, entry in enumerate(row)] for i, row in enumerate(rows)]
    return sp.Add(*(weights[key] * above / below for key, (above, below) in _cramer(system, weights, name).items()))
