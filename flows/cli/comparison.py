"""The command `compare`."""

from collections.abc import Callable
from typing import Annotated

from cyclopts import Parameter

from ...pipeline.core.errors import InputError
from .results import Output, parse_at

_Signed = Annotated[str | None, Parameter(allow_leading_hyphen=True)]


def compare(
    *results: str,
    coefficient: list[str] | None = None,
    at: list[str] | None = None,
    output: Output = None,
    theta: _Signed = None,
    phi: _Signed = None,
    polarization: str | None = None,
    front_plane: _Signed = None,
    back_plane: _Signed = None,
    frequency_unit: str | None = None,
    size: tuple[float, float] | None = None,
    dpi: float | None = None,
    title: str | None = None,
    unit: str | None = None,
) -> None:
    """Draw results together with their difference, and print the RMS and the worst difference from the first.

    Args:
        results: Two or more of: a sweep's store, a fit's store, a data file or pattern, or a job file for its [[data]].
        coefficient: T, R, or a name such as T_TE_TE. Once for each. By default, all that the results share.
        at: Fixes or narrows an axis, as for query.
        output: A .png, .pdf or .svg file. By default, comparison.png in this folder.
        theta: The angle of incidence of a data file that doesn't give it, in degrees.
        phi: Its azimuth, in degrees.
        polarization: TE or TM, for a file whose port 1 is the front and whose port 2 is the back.
        front_plane: The distance from the structure to a data file's reference plane in front, such as 10mm.
        back_plane: The same behind it.
        frequency_unit: A unit such as GHz or nm, where a data file gives none.
        size: The picture's width and height, in inches.
        dpi: Its resolution, in dots per inch.
        title: Its title.
        unit: The unit in which to show the band, such as GHz or nm.
    """
    from ...pipeline.api.compare import compare

    keys = {"theta": theta, "phi": phi, "polarization": polarization, "frequency_unit": frequency_unit}
    keys |= {"front_plane": front_plane, "back_plane": back_plane}
    output = output or "comparison.png"
    try:
        found = compare(
            *results,
            coefficients=coefficient or (),
            at=parse_at(at),
            output=output,
            size=size,
            dpi=dpi,
            title=title,
            unit=unit,
            **keys,
        )
    except InputError as error:
        if "[[data]]" in str(error) or "[data.columns]" in str(error):
            raise InputError(
                f"{error}. Give such a key as a flag (see metasweep compare --help), or write the [[data]] in a job "
                "file and name that in place of the data"
            ) from None
        raise
    print(f"{found}\n\n{output}")


COMMANDS: list[Callable[..., int | None]] = [compare]
