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
            c4_z, c6_z, s4_z and inversion. mirror_x negates x; mirror_xy swaps x and y. Or a point group, such
            as C4v or D2h.
        nonreciprocal: Leave out the ties of reciprocity.
    """
    from ...pipeline.kinds.extraction.plans.dipolar import describe_symmetry, unknowns_of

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
    from ...pipeline.kinds.extraction.plans.dipolar import names_of, operations_named
    from ...solver.sheets.components import COMPONENTS

    try:
        found = solver.formula(
            coefficient,
            symmetry=operations_named(symmetry),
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
    from_: Annotated[str | None, Parameter(name="--from")] = None,
    model: Literal["dipolar", "rational", "auto"] = "dipolar",
    symmetry: Names = None,
    components: Names = None,
    nonreciprocal: bool = False,
    theta_max: float | None = None,
    front_eps: str = "1",
    back_eps: str = "1",
    both_sides: bool = False,
    count: int = 0,
) -> None:
    """List the illuminations to simulate: the first ones for a cell, or with --from the next ones for a fit.

    Args:
        from_: The store of a fit. The plan then gives the error now, and the error to expect after each run.
        model: The model to plan for. A dipolar plan has the fewest illuminations that determine every unknown.
        symmetry: Operations of the cell; see `metasweep symmetry --help`.
        components: The unknowns of a dipolar sheet, such as ee_xx,mm_yy.
        nonreciprocal: Leave out the ties of reciprocity.
        theta_max: The largest θ to use, in degrees in the lit medium. The default is 60, or a fit's widest if more.
        front_eps: ε in front of the sheet.
        back_eps: ε behind it.
        both_sides: Allow light from the back too.
        count: How many to plan. The default is the fewest for a dipolar sheet, 10 for the rational model, and 3 with
            --from.
    """
    from ...pipeline.kinds.extraction.plans import dipolar, rational
    from ...pipeline.stores.reader import folder_of

    widest = 60 if theta_max is None else theta_max
    setting, left = dipolar.checked_setting(widest, front_eps, back_eps, count), list[str]()
    if from_ is not None:
        given = {"symmetry": symmetry, "components": components, "nonreciprocal": nonreciprocal}
        given |= {"both-sides": both_sides, "front-eps": front_eps != "1", "back-eps": back_eps != "1"}
        for option in (option for option, value in given.items() if value):
            raise InputError(f"--from takes the cell and its media from the fit; remove --{option}")
        table, words = rational.next_runs(folder_of(from_), theta_max, count)
    elif model == "dipolar":
        unknowns = dipolar.unknowns_of(symmetry, components, not nonreciprocal)
        table, words, left = dipolar.describe_plan(unknowns, widest, setting, both_sides, count)
    elif components:
        raise InputError("--components names the unknowns of a dipolar sheet; remove it, or --model")
    else:
        operations = dipolar.operations_named(symmetry)
        table, words = rational.first_runs(operations, not nonreciprocal, widest, setting, both_sides, count)
    print(table, flush=True)
    print(words, file=sys.stderr)
    if left:
        fixes = ["raise --theta-max"] * (widest < 30) + ["add --both-sides"] * (not both_sides)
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
