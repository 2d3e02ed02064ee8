"""Commands on data files."""

import sys
from collections.abc import Callable
from typing import Annotated

from cyclopts import Parameter

from ...pipeline.core.errors import InputError

_Signed = Annotated[str | None, Parameter(allow_leading_hyphen=True)]


def convert(
    *files: str,
    theta: _Signed = None,
    phi: _Signed = None,
    ports: str | None = None,
    polarization: str | None = None,
    waveguide_width: str | None = None,
    cutoff: str | None = None,
    front_plane: _Signed = None,
    back_plane: _Signed = None,
    front_eps: str | None = None,
    back_eps: str | None = None,
    time_convention: _Signed = None,
    flip_sign: str | None = None,
    frequency_unit: str | None = None,
    phase_unit: str | None = None,
    worksheet: str | None = None,
    select: str | None = None,
    ignore: str | None = None,
    theta_medium: str | None = None,
    band: str | None = None,
    period: str | None = None,
    air: str | None = None,
    metal: str | None = None,
    gate: str | None = None,
    frequency: str | None = None,
    axes: str | None = None,
) -> None:
    """Print data files, or a job's data, as a sample table.

    The flags are keys of [[data]], for files that are given without a job. A column map needs a job.

    Args:
        files: Data files or patterns, such as "cell_th{theta}.s4p", or else one job file.
        theta: The angle of incidence in degrees, or the name of the file's variable for it.
        phi: The azimuth in degrees, or the name of the file's variable for it.
        ports: Each port in order, as "front TE,front TM,back TE,back TM", or by name, as "Top=front,Bottom=back".
        polarization: TE or TM, for a file whose port 1 is the front and whose port 2 is the back.
        waveguide_width: The broad wall of a rectangular waveguide, such as 22.86mm, in place of an angle.
        cutoff: The cutoff frequency of the empty waveguide, in place of its width.
        front_plane: The distance from the structure to the reference plane in front, such as 10mm.
        back_plane: The distance from the structure to the reference plane behind it.
        front_eps: The permittivity in front. Vacuum by default.
        back_eps: The permittivity behind, or pec. Vacuum by default.
        time_convention: "exp(+jwt)", the default, or "exp(-iwt)".
        flip_sign: Modes whose sign to change, such as "back TM" or "reflected TM".
        frequency_unit: A unit such as GHz or nm, where the file gives none.
        phase_unit: deg or rad, where the file gives none.
        worksheet: The name of the worksheet to read, if a workbook has several.
        select: Values of parameters to keep, such as "w=0.4mm,h=2".
        ignore: Variables of the file to disregard, such as "run,temperature".
        theta_medium: The medium in which the file's θ is measured: front, back or lit.
        band: The range of frequencies or wavelengths to keep, such as "8GHz,11GHz".
        period: The lattice period, or two for x and y, such as 6mm. It is used to warn of diffraction.
        air: The measurement of the empty holder, by which T is divided.
        metal: The measurement of a metal plate in the sample's place, by which R is divided.
        gate: The width of a time gate about the main response, such as 2ns.
        frequency: The frequency of a file that gives none, such as 10GHz.
        axes: In a file of arrays, the array that runs along each dimension, such as "width,theta,freq_ghz".
    """
    from ...pipeline.data.convert import read_samples

    try:
        table = read_samples(
            *files,
            theta=theta,
            phi=phi,
            ports=_pairs(ports) if "=" in (ports or "") else _items(ports),
            polarization=polarization,
            waveguide_width=waveguide_width,
            cutoff=cutoff,
            front_plane=front_plane,
            back_plane=back_plane,
            front_eps=front_eps,
            back_eps=back_eps,
            time_convention=time_convention,
            flip_sign=_items(flip_sign),
            frequency_unit=frequency_unit,
            phase_unit=phase_unit,
            worksheet=worksheet,
            select=_pairs(select),
            ignore=_items(ignore),
            theta_medium=theta_medium,
            band=_items(band),
            period=_items(period),
            air=air,
            metal=metal,
            gate=gate,
            frequency=frequency,
            axes=_items(axes),
        )
    except InputError as error:
        if "[[data]]" in str(error) and "[data.columns]" not in str(error) and not files[0].lower().endswith(".toml"):
            raise InputError(f"{error}. With no job, a key is a flag, as in --theta 0") from None
        raise
    for label, report in table.attrs["reports"].items():
        print(f"{label}: {report}", file=sys.stderr)
    table.to_csv(sys.stdout, index=False, lineterminator="\n")


def _items(written: str | None) -> list[str] | None:
    return None if written is None else [item.strip() for item in written.split(",")]


def _pairs(written: str | None) -> dict[str, str] | None:
    pairs = [item.partition("=") for item in _items(written) or []]
    return {name.strip(): value.strip() for name, _, value in pairs} or None


COMMANDS: list[Callable[..., int | None]] = [convert]
