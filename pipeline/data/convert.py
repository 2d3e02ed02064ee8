"""Converts data in any format that can be read to the sample table."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.samples import COEFFICIENTS
from ...solver.waves.incidence import DIRECTIONS
from ...solver.waves.polarization import POLARIZATIONS
from ..core.errors import InputError
from ..jobs.document import Place, validated
from ..jobs.file import JobFile, read_job
from ..jobs.schema import MediaSection
from ..jobs.structure.laws import Surroundings
from ..jobs.structure.media import parse_media
from ..jobs.structure.values import Values
from .diagnosis.advice import advise, advise_job, describe_surroundings
from .extract_section import ExtractSection
from .fit_options import FitOptions, parse_options
from .found_symmetry import with_found_symmetry
from .readers.samples import parameter_header
from .sources import Data, read_data, read_given

if TYPE_CHECKING:
    import pandas as pd


def read_samples(*files: Any, **keys: Any) -> "pd.DataFrame":
    """Reads data into a sample table, in the conventions of this package. It writes no file.

    Args:
        *files: Paths or patterns of data files, pandas DataFrames, xarray Datasets like the result of a sweep, or
            scikit-rf Networks. Or else the path of one extraction job, whose [[data]] are then read.
        **keys: Keys of [[data]], such as `theta=30` or `front_plane="10 mm"`. A plain number is in degrees, metres or
            hertz. `front_eps` and `back_eps` give the relative permittivities of the media, which are 1 by default;
            `back_eps="pec"` is a perfect conductor. A job takes no keys.

    Returns:
        A DataFrame with one complex coefficient in each row. Its columns are `frequency_hz`, `theta_deg` (in the lit
        medium), `phi_deg`, `direction`, `coefficient`, `pol_out`, `pol_in`, `re` and `im`, then `std` if it is known,
        and one column for each parameter of the cell. A magnitude with no phase is in `abs`, and its `re` and `im` are
        NaN. `attrs["reports"]` says what was read from each file, and what was assumed.
        Doubts about the data are issued as Python warnings.

    Raises:
        InputError: If a file or a key is wrong. The message names the place and the fix.

    Example:
        >>> from pathlib import Path
        >>> from metasweep.pipeline import read_samples
        >>> _ = Path("cell.csv").write_text("Freq (GHz),S21 re,S21 im\\n9,0.9,-0.3\\n10,0.8,-0.4\\n")
        >>> table = read_samples("cell.csv", theta=30, polarization="TE")
        >>> table[["frequency_hz", "theta_deg", "coefficient", "pol_in", "re", "im"]].values.tolist()
        [[9000000000.0, 30.0, 'T', 'TE', 0.9, -0.3], [10000000000.0, 30.0, 'T', 'TE', 0.8, -0.4]]
    """
    data = read_loose(files, keys)[0]
    for warning in data.warnings:
        warnings.warn(warning, stacklevel=2)
    return sample_table(data)


def sample_table(data: Data) -> "pd.DataFrame":
    """The samples as a sample table, which reads back as the same samples. `attrs["reports"]` holds the reports."""
    import pandas as pd

    samples = data.samples
    if not all(origin.has_phase for origin in data.origins):  # an infinite imaginary part marks them while sorting
        has_phase = np.repeat([origin.has_phase for origin in data.origins], [origin.rows for origin in data.origins])
        marked = samples.value.copy()
        marked.real[~has_phase], marked.imag[~has_phase] = np.abs(marked[~has_phase]), np.inf
        samples = replace(samples, value=marked)
    samples = samples.sorted()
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
        "re": samples.value.real + 0.0,  # adding zero turns −0 into 0
        "im": samples.value.imag + 0.0,
    }
    if (is_size := np.isinf(samples.value.imag)).any():
        columns["abs"] = np.where(is_size, samples.value.real, np.nan)
        columns["re"][is_size] = columns["im"][is_size] = np.nan
    if not np.isnan(samples.std).all():
        columns["std"] = samples.std
    for name, values in samples.parameters.items():
        columns[parameter_header(name, data.parameter_units[name])] = values
    table = pd.DataFrame(columns)
    table.attrs["reports"] = data.reports
    return table


def read_extraction(path: str) -> tuple[Data, FitOptions, JobFile]:
    """Reads the data of a job file, with or without phase."""
    job = read_job(path)
    if "data" not in job.kind.tables:
        job.root.fail("has no [[data]]; name an extraction job or a data file")
    section = validated(ExtractSection, job.tables.get("extract", {}), job.root / "extract")
    options = parse_options(job, section, Values.of(job, sweeps=False))
    return read_data(job, options.media, needs_phase=False), options, job


def read_loose(files: Sequence[Any], keys: Mapping[str, Any]) -> tuple[Data, Surroundings, JobFile | None]:
    """Reads the arguments of `read_samples`. Returns the data, their media, and the job if one was named."""
    keys = {key: value for key, value in keys.items() if value is not None}
    if not files:
        raise InputError("name a data file or a job file to convert")
    paths = [os.fspath(file) for file in files if isinstance(file, str | os.PathLike)]
    if jobs := [path for path in paths if path.lower().endswith(".toml")]:
        if len(files) > 1 or keys:
            raise InputError(f"{jobs[0]}: a job says how to read its data; give it alone, with no other file or flag")
        data, options, job = read_extraction(jobs[0])
        if options.finds_symmetry and all(origin.has_phase for origin in data.origins):
            options, symmetry = with_found_symmetry(options, data.samples.sorted())
            data.reports |= symmetry
        data.warnings += advise_job(data, job, options).warnings
        data.reports |= describe_surroundings(data, options.media, job.sections.media.model_fields_set)
        return data, options.media, job

    place = Place(Path("convert"), "")
    sides = {side: {"eps": keys.pop(f"{side}_eps")} for side in ("front", "back") if f"{side}_eps" in keys}
    grounded = str(sides.get("back", {}).get("eps")).lower() == "pec"
    given = MediaSection(front=sides.get("front"), back="pec" if grounded else sides.get("back"))
    media = parse_media(given, place, Values(sweeps=False)) if sides else Surroundings()
    data = read_given(list(files), keys, media, place, needs_phase=False)
    without_job = "Set that in [media] (with no job, as front_eps and back_eps)"
    data.warnings = [warning.replace("Set that in [media]", without_job) for warning in data.warnings]
    data.warnings += advise(data, media, set(sides)).warnings
    data.reports |= describe_surroundings(data, media, set(sides))
    return data, media, None
