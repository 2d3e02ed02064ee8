"""A job's [[data]]: the files that it names, and the samples in them."""

import glob
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...solver.polarization import POLARIZATIONS
from ...solver.samples import Samples
from ..jobs.file import JobFile
from ..jobs.laws import Surroundings
from ..text import read_text
from .dialect import Excerpt
from .grid import read_grid
from .readers import samples


@dataclass
class Data:
    samples: Samples
    parameter_units: dict[str, str]
    files: list[Path]
    reports: dict[str, str]
    warnings: list[str]


def data_files(file: JobFile) -> list[Path]:
    if not file.sections.data:
        (file.root / "extract").fail('has no data to fit; add [[data]] with path = "samples.csv"')
    found = set()
    for i, table in enumerate(file.sections.data):
        place = file.root / "data" / i / "path"
        matches = glob.glob(str(place.resolve(table.get("path", ""))))  # noqa: PTH207
        if not matches:
            place.fail(f"no file matches {table['path']}; paths are relative to the job file")
        found.update(map(Path, matches))
    return sorted(found)


def read_data(file: JobFile, media: Surroundings) -> Data:
    files, parts = data_files(file), []
    for path in files:
        for t in samples.read(read_grid(Excerpt(path, read_text(path, 10**9)))).traces:
            (far, out), (lit, into), n = t.out.split(), t.into.split(), len(t.value)
            codes = lit == "back", lit == far, POLARIZATIONS.index(out), POLARIZATIONS.index(into)
            angles = t.variables["theta"].values, t.variables["phi"].values
            std = np.full(n, np.nan) if t.std is None else t.std
            parts.append(Samples(t.frequency, *angles, *(np.full(n, c, np.int8) for c in codes), t.value, std))
    return Data(Samples.join(parts), {}, files, {path.name: "sample table" for path in files}, [])
