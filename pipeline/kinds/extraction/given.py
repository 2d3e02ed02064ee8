"""Samples that came from Python. Their store keeps a copy, since its job names no file to repair it from."""

import hashlib

import numpy as np

from ....solver.arrays import Flags
from ....solver.samples import COLUMNS, Samples
from ...core.errors import InputError
from ...data.sources import Data
from ...jobs.file import JobFile
from ...stores.chunks import is_whole
from ...stores.folder import RUN, Folder, open_folder
from .work_files import read_arrays, write_arrays

KEY = f"{RUN}/samples"


def digest(samples: Samples, units: dict[str, str], used: Flags | None) -> str:
    """A hash of sorted samples, which stands for their files in a fingerprint.

    `used` is given if some of their tables are held out.
    """
    hashed = hashlib.sha256(repr(sorted(units.items())).encode())
    for column in (*(getattr(samples, name) for name in COLUMNS), *map(samples.parameters.get, sorted(units))):
        hashed.update(np.ascontiguousarray(column).tobytes())
    hashed.update(b"" if used is None else used.tobytes())
    return hashed.hexdigest()


def keep(folder: Folder, file: JobFile, data: Data) -> None:
    """Writes the samples of a job into its store."""
    samples, units = data.samples, data.parameter_units
    arrays = {name: getattr(samples, name) for name in COLUMNS}
    arrays |= {"parameters": [samples.parameters[name] for name in units], "units": list(units.items())}
    arrays |= {} if data.held_out is None else {"held_out": data.held_out}
    arrays["wavelength_unit"] = data.wavelength_unit
    write_arrays(folder, KEY, arrays | {"warnings": data.warnings, "job": file.fingerprint([])})


def kept(file: JobFile) -> Data | None:
    """The samples in a job's store, if the job names no data itself and is the job that they were kept for."""
    if "data" in file.tables or not file.store:
        return None
    folder = open_folder(file.store)
    if (content := folder.read(KEY)) is None:
        return None
    if not is_whole(content):
        raise InputError(f"{folder.location}: its copy of the samples, {KEY}, is damaged; fit them and save it again")
    arrays = read_arrays(folder, KEY)
    if arrays["job"] != file.fingerprint([]):
        return None
    units = dict(arrays["units"].tolist())
    parameters = dict(zip(units, arrays["parameters"], strict=True))
    samples = Samples(**{name: arrays[name] for name in COLUMNS}, parameters=parameters)
    data = Data(samples, units, [], {}, arrays["warnings"].tolist(), held_out=arrays.get("held_out"))
    data.wavelength_unit = str(arrays.get("wavelength_unit", ""))
    return data
