"""What to know before simulating: the components that a symmetry allows, and the angles that determine them."""

from collections.abc import Sequence

import numpy as np

from .....solver import Medium
from .....solver.fitting.design import Setting
from .....solver.fitting.planning import largest_angle, plan_illuminations
from .....solver.sheets.components import COMPONENTS
from .....solver.sheets.symmetry import SYMMETRY_NAMES, Unknowns, allowed, operations_of
from .....solver.waves.incidence import DIRECTIONS
from ....core.errors import InputError, suggestion
from ....core.units import counted, parse_complex


def names_of(written: Sequence[str] | None, known: Sequence[str], noun: str) -> list[str]:
    """Checks names from a command line, which may be separated by commas or spaces."""
    names, spelled = " ".join(written or ()).lower().replace(",", " ").split(), {name.lower(): name for name in known}
    for name in names:
        if name not in spelled:
            raise InputError(f"unknown {noun} '{name}'; {suggestion(name, known)}")
    return [spelled[name] for name in names]


def operations_named(written: Sequence[str] | None) -> tuple[str, ...]:
    """The operations that the words on a command line name, one by one or as point groups."""
    return operations_of(names_of(written, SYMMETRY_NAMES, "symmetry"))


def unknowns_of(symmetry: Sequence[str] | None, components: Sequence[str] | None, reciprocal: bool) -> Unknowns:
    """The unknowns that these command-line options leave."""
    operations = operations_named(symmetry)
    listed = names_of(components, COMPONENTS, "component")
    try:
        return allowed(operations, listed or None, reciprocal)
    except ValueError as error:
        raise InputError(str(error)) from None


def describe_symmetry(unknowns: Unknowns) -> str:
    """The free components, the 6×6 pattern of χ, and the components that are tied to each other."""
    cells, ties = ["·"] * 36, []
    for name, pattern in zip(unknowns.names, unknowns.basis.reshape(-1, 36), strict=True):
        signs = {int(i): "-" if pattern[i] < 0 else "" for i in np.flatnonzero(pattern)}
        for i, sign in signs.items():
            cells[i] = sign + name
        if len(signs) > 1:
            ties.append(" = ".join(sign + COMPONENTS[i] for i, sign in signs.items()))
    lines = [f"{counted(len(unknowns.names), 'free component')}: {', '.join(unknowns.names)}", ""]
    lines.append("  " + "".join(f"{field:>8}" for field in ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")))
    for row, label in enumerate(("Px", "Py", "Pz", "Mx", "My", "Mz")):
        lines.append(label + "".join(f"{cell:>8}" for cell in cells[6 * row : 6 * row + 6]))
    return "\n".join([*lines, *(["", "Ties:", *ties] if ties else [])])


def checked_setting(theta_max: float, front: str, back: str, count: int) -> Setting:
    """Checks the options of `metasweep plan`, and returns its media."""
    if not 0 <= theta_max < 90:
        raise InputError(f"--theta-max is {theta_max:g}; give an angle in degrees that is at least 0 and less than 90")
    if not 0 <= count <= 100:
        raise InputError(f"--count is {count}; give a number from 0 to 100")
    media = []
    for option, written in (("--front-eps", front), ("--back-eps", back)):
        try:
            media.append(Medium(parse_complex(written)))
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    if complex(np.asarray(media[0].eps)).real <= 0:
        raise InputError(f"--front-eps is {front}, in which no wave travels; the light must come through a dielectric")
    return Setting(1.0, media[0], media[1])


def describe_plan(
    unknowns: Unknowns, theta_max: float, setting: Setting, both_sides: bool, count: int
) -> tuple[str, str, list[str]]:
    """Plans for a dipolar sheet.

    Returns:
        The illuminations as CSV, the noise to expect in words, and the unknowns that the plan doesn't determine.
    """
    directions = [0, 1][: 1 + both_sides]
    plan = plan_illuminations(unknowns, setting, theta_max, directions, count)
    rows = [f"{theta:g},{phi:g},{DIRECTIONS[int(direction)]}" for direction, theta, phi in plan.angles]
    gains = dict(zip(unknowns.names, plan.noise_gain, strict=True))
    found = {name: gain for name, gain in gains.items() if np.isfinite(gain)}
    words = (
        f"{counted(len(rows), 'illumination')}, each with all of T and R, for {len(found)} of {len(gains)} unknowns.\n"
        "Noise gain, the error of k0·χ over the error of T and R, for sheets with |k0·χ| near 0.5:\n  "
        + ", ".join(f"{name} {gain:.2g}" for name, gain in found.items())
    )
    for direction in directions:
        if (limit := largest_angle(setting, direction)) < theta_max:
            words += (
                f"\n{DIRECTIONS[direction].capitalize()} light is kept to θ ≤ {limit:g}°, short of the critical angle, "
                "past which simulators give no usable T."
            )
    return "\n".join(["theta_deg,phi_deg,direction", *rows]), words, [name for name in gains if name not in found]
