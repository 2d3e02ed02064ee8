"""The commands `symmetry`, `formula`, `plan` and `poles`, which deal with a sheet's susceptibilities."""

import sys
from collections.abc import Callable
from typing import Annotated, Literal

from cyclopts import Parameter

from ...pipeline.core.errors import InputError
from .console import warn

Names = Annotated[list[str] | None, Parameter(consume_multiple=True)]


def symmetry(*operations: str, nonreciprocal: bool = False) -> None:
    """Print the components that a cell's symmetry allows, and their ties.

    Args:
        operations: Any of mirror_x, mirror_y, mirror_z, mirror_xy, mirror_x-y, c2_x, c2_y, c2_z, c2_xy, c2_x-y, c3_z,
            c4_z, c6_z, s4_z and inversion. mirror_x negates x; mirror_xy swaps x and y.
        nonreciprocal: Leave out the ties of reciprocity.
    """
    from ...pipeline.kinds.extraction.planning import describe_symmetry, unknowns_of

    print(describe_symmetry(unknowns_of(operations, None, not nonreciprocal)))


def formula(
    coefficient: str,
    /,
    *,
    symmetry: Names = None,
    components: Names = None,
    nonreciprocal: bool = False,
    media: Literal["general", "dielectric", "substrate", "vacuum"] = "general",
    direction: Literal["forward", "backward"] = "forward",
    theta: float | None = None,
    phi: float | None = None,
    format: Literal["text", "latex", "python", "matlab"] = "text",
) -> None:
    """Print a coefficient in closed form.

    Args:
        coefficient: T or R, the polarization out, then in, such as T_TM_TM or R_LCP_TM.
        symmetry: Operations of the cell; see `metasweep symmetry --help`.
        components: The components that aren't zero, such as ee_xx,mm_yy.
        nonreciprocal: Leave out the ties of reciprocity.
        media: Which of ε and μ stay symbols. dielectric sets μ to 1, and substrate puts vacuum in front as well.
        direction: Where the light comes from.
        theta: Fix θ, in degrees.
        phi: Fix φ, in degrees.
        format: The language to print.
    """
    from ... import solver
    from ...pipeline.kinds.extraction.planning import names_of
    from ...solver.components import COMPONENTS
    from ...solver.symmetry import OPERATIONS

    try:
        found = solver.formula(
            coefficient,
            symmetry=names_of(symmetry, list(OPERATIONS), "symmetry"),
            components=names_of(components, COMPONENTS, "component") or None,
            reciprocal=not nonreciprocal,
            media=media,
            direction=direction,
            theta=theta,
            phi=phi,
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    print(found if format == "text" else getattr(found, format)())


def plan(
    *,
    symmetry: Names = None,
    components: Names = None,
    nonreciprocal: bool = False,
    theta_max: float = 60,
    front_eps: str = "1",
    back_eps: str = "1",
    both_sides: bool = False,
    count: int = 0,
) -> None:
    """List the fewest illuminations to simulate that determine every unknown.

    Args:
        symmetry: Operations of the cell; see `metasweep symmetry --help`.
        components: The unknowns, such as ee_xx,mm_yy.
        nonreciprocal: Leave out the ties of reciprocity.
        theta_max: The largest θ to use, in degrees in the lit medium.
        front_eps: ε in front of the sheet.
        back_eps: ε behind it.
        both_sides: Allow light from the back too.
        count: Plan at least this many, for less noise.
    """
    from ...pipeline.kinds.extraction.planning import describe_plan, unknowns_of

    unknowns = unknowns_of(symmetry, components, not nonreciprocal)
    table, words, left = describe_plan(unknowns, theta_max, front_eps, back_eps, both_sides, count)
    print(table, flush=True)
    print(words, file=sys.stderr)
    if left:
        fixes = ["raise --theta-max"] * (theta_max < 30) + ["add --both-sides"] * (not both_sides)
        fix = ", or ".join([*fixes, "fit fewer components"])
        warn(f"no such illumination determines {', '.join(left)}; {fix}")


def poles(store: str, /, *, terms: int = 3, at: list[str] | None = None) -> None:
    """Fit resonances to an extraction's χ(f), and print them as a [sheet.chi] table.

    Args:
        store: The store of an extraction.
        terms: The most resonances for one component.
        at: Pick a cell of a library, or part of the band, as for query.
    """
    from ...pipeline.results.poles import poles
    from .results import parse_at

    print(poles(store, parse_at(at), terms=terms))


COMMANDS: list[Callable[..., int | None]] = [symmetry, formula, plan, poles]
