"""Any data that can be read, as the project's sample table."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.incidence import DIRECTIONS
from ...solver.polarization import POLARIZATIONS
from ...solver.samples import COEFFICIENTS
from ..core.errors import InputError
from ..jobs.document import Place
from ..jobs.file import read_job
from ..jobs.laws import Surroundings
from ..jobs.media import parse_media
from ..jobs.schema import MediaSection
from ..jobs.values import Values
from ..tabular.column_names import split_unit
from .options import parse_options
from .sources import Data, read_data, read_tables

if TYPE_CHECKING:
    import pandas as pd

_UNIT_SUFFIXES = {"m": "_m", "deg": "_deg", "Hz": "_hz", "": ""}


def read_samples(*files: str | os.PathLike[str], **keys: Any) -> "pd.DataFrame":
    """The sample table of data files, or of one job's [[data]].

    For data files, `keys` are those of [[data]], with `front_eps` and `back_eps` for media other than vacuum.
    `attrs["reports"]` says what was read from each file, and what was assumed. Doubts are Python warnings.
    """
    import pandas as pd

    data = _read([os.fspath(file) for file in files], keys)
    for warning in data.warnings:
        warnings.warn(warning, stacklevel=2)
    samples = data.samples.sorted()
    samples = samples[np.argsort(samples.frequency, kind="stable")] if samples.parameters else samples

    def words(codes: Any, known: Sequence[str]) -> Any:
        return pd.Categorical.from_codes(codes, pd.Index(known))

    columns = {
        "frequency_hz": samples.frequency,
        "theta_deg": samples.theta,
        "phi_deg": samples.phi,
        "direction": words(samples.direction, DIRECTIONS),
        "coefficient": words(samples.coefficient, COEFFICIENTS),
        "pol_out": words(samples.pol_out, POLARIZATIONS),
        "pol_in": words(samples.pol_in, POLARIZATIONS),
        "re": samples.value.real + 0.0,  # no −0
        "im": samples.value.imag + 0.0,
    }
    if not np.isnan(samples.std).all():
        columns["std"] = samples.std
    for name, values in samples.parameters.items():
        unit = data.parameter_units[name]
        # Empty brackets keep a name such as gap_mm from being read back as a unit.
        columns[name + (_UNIT_SUFFIXES[unit] or (" []" if split_unit(name)[1] else ""))] = values
    table = pd.DataFrame(columns)
    table.attrs["reports"] = data.reports
    return table


def _read(files: list[str], keys: dict[str, Any]) -> Data:
    keys = {key: value for key, value in keys.items() if value is not None}
    if not files:
        raise InputError("name a data file or a job file to convert")
    if jobs := [file for file in files if file.lower().endswith(".toml")]:
        if len(files) > 1 or keys:
            raise InputError(f"{jobs[0]}: a job says how to read its data; give it alone, with no other file or flag")
        job = read_job(jobs[0])
        if not job.sections.extract:
            job.root.fail("is a sweep, which has no [[data]]; name an extraction job or a data file")
        return read_data(job, parse_media(job.sections.media, job.root / "media", Values(sweeps=False)))

    place = Place(Path("convert"), "")
    sides = {side: {"eps": keys.pop(f"{side}_eps")} for side in ("front", "back") if f"{side}_eps" in keys}
    grounded = str(sides.get("back", {}).get("eps")).lower() == "pec"
    section = MediaSection(front=sides.get("front"), back="pec" if grounded else sides.get("back"))
    media = parse_media(section, place, Values(sweeps=False)) if sides else Surroundings()
    data = read_tables([parse_options(_lowered(keys) | {"path": files}, place)], media)
    if vacuum := [side for side in ("front", "back") if side not in sides]:
        data.reports["media"] = f"assumed: vacuum at the {' and the '.join(vacuum)}"
    return data


def _lowered(table: dict[Any, Any]) -> dict[str, Any]:
    """As a job file's keys are."""
    return {str(key).lower(): _lowered(value) if isinstance(value, dict) else value for key, value in table.items()}
