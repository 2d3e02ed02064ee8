"""Writes a design as a plain sweep job."""

from copy import deepcopy
from pathlib import PurePosixPath
from typing import Any

from ...jobs.file import JobFile
from ...jobs.from_python import to_toml
from .space import Designs, Space

BEST_JOB = "best.toml"  # in the store's folder


def best_job(file: JobFile, space: Space, design: Designs, fits: dict[str, str]) -> str:
    """The job without its goals, and with each free value filled in. `fits` has the location of each `from`.

    Its paths are absolute, so that it runs from any folder.
    """
    tables: Any = deepcopy({name: table for name, table in file.tables.items() if name not in ("goals", "design")})
    cells = []
    for free in space.parameters:
        value = design[free.name].item()
        if free.choices:
            cells.append(f"--at {free.name}={value!r}")
            continue
        number = f"{value.real!r}{value.imag:+}j" if free.is_complex else value
        table = tables
        for key in free.keys[:-1]:
            table = table[key]
        table[free.keys[-1]] = f"{number} {free.unit}" if free.unit else number

    def with_paths(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: with_paths(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [with_paths(item) for item in value]
        if key == "table" and isinstance(value, str):
            return file.root.resolve(value).resolve().as_posix()
        return fits.get(value, value) if key == "from" else value

    tables.get("output", {}).pop("store", None)
    if file.store:
        name = file.root.path.stem if file.root.text else PurePosixPath(file.store.replace("\\", "/")).stem
        tables.setdefault("output", {})["store"] = file.root.resolve(f"{name}-best.zarr").resolve().as_posix()
    note = f"# It sweeps every cell of a library. Select the design with {' '.join(cells)}\n" if cells else ""
    return f"# The best design, as a sweep.\n{note}\n{to_toml(with_paths(tables))}"
