"""Example jobs with their data. Each example has its own folder."""

import os
from importlib.resources import files
from itertools import takewhile
from pathlib import Path

from ..core.errors import InputError, suggestion


def example_names() -> list[str]:
    return sorted(entry.name for entry in files(__name__).iterdir() if entry.is_dir() and entry.name[0] != "_")


def description(name: str) -> str:
    """The first sentence of the comment that opens the example's first job."""
    jobs = (entry for entry in (files(__name__) / name).iterdir() if entry.name.endswith(".toml"))
    lines = min(jobs, key=lambda entry: len(entry.name)).read_text(encoding="utf-8").splitlines()
    return " ".join(line[2:] for line in takewhile(lambda line: line.startswith("# "), lines)).split(". ")[0] + "."


def example(name: str, folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Write an example's job files and data into a folder.

    Args:
        name: The example's name, such as "zigzag" or "cst". The command `metasweep example` lists them all.
        folder: Where to write the files. It is created if it does not exist.

    Returns:
        The paths of the job files, in the order in which to run them.

    Raises:
        InputError: There is no such example, the folder cannot be written, or a different file is in the way.

    Example:
        >>> from metasweep.pipeline import example
        >>> [path.name for path in example("spheres", "demo")]
        ['spheres.toml', 'spheres-sweep.toml']
    """
    if name not in example_names():
        raise InputError(f"there is no example '{name}'; {suggestion(name, example_names())}")
    contents = {Path(folder) / entry.name: entry.read_bytes() for entry in (files(__name__) / name).iterdir()}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} is already there and differs from the example; move it, or name another folder"
                )
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: can't write the example there ({error.strerror}); name another folder") from None
    return sorted((path for path in contents if path.suffix == ".toml"), key=lambda path: (len(path.name), path.name))
