"""A store's root attributes: its format, its job, and whether it is finished."""

import json
from typing import Any

from ..core.errors import InputError, RunError
from .folder import RUN, Folder, read_errors

FORMAT_VERSION = 1  # what a store is written with, unless its layout needs a newer one
NEWEST_FORMAT = 2  # the newest that this release reads
CONVENTIONS = {
    "time": "exp(+jωt): loss is a negative imaginary part",
    "geometry": "the sheet lies at z = 0, front is z < 0, and forward light travels toward +z",
    "angles": "degrees; theta is measured in the lit medium, and kt = Re(n)·sin(theta)",
    "polarization": "tangential E lies along (cos phi, sin phi) for TM and (−sin phi, cos phi) for TE, for every wave",
    "matrices": "[pol_out, pol_in], normalized with the principal root of each wave impedance",
    "chi": "[[ee, em], [me, mm]] in metres",
}


def read_root(folder: Folder) -> dict[str, Any] | None:
    """The content of the root's zarr.json, or None if the folder is not a store. A newer format raises InputError."""
    with read_errors(folder):
        content = folder.read("zarr.json")
    try:
        root: dict[str, Any] = json.loads(content or b"")
        version, release = int(root["attributes"]["format_version"]), root["attributes"]["metasweep_version"]
    except (ValueError, KeyError, TypeError):
        return None
    if version > NEWEST_FORMAT:
        raise InputError(
            f"{folder.location}: its format_version is {version}, from metasweep {release}, and this release reads "
            f"up to {NEWEST_FORMAT}; upgrade metasweep"
        )
    return root


def read_attributes(folder: Folder) -> dict[str, Any]:
    return dict(require_root(folder)["attributes"])


def require_root(folder: Folder) -> dict[str, Any]:
    """The content of the root's zarr.json. Raises InputError if the folder is not a store."""
    if root := read_root(folder):
        return root
    if RUN in folder.children():
        raise InputError(f"{folder.location}: this store's zarr.json is missing or damaged; run its job again")
    fault = "is not a metasweep store" if folder.children() or folder.size("") else "no store is there"
    raise InputError(f"{folder.location}: {fault}; give the folder that `metasweep run` wrote, such as zigzag.zarr")


def update_attributes(folder: Folder, **changes: Any) -> None:
    root = read_root(folder)
    if root is None:
        raise RunError(f"{folder.location}: the store was removed while it was being written; run the job again")
    root["attributes"].update(changes)
    folder.write("zarr.json", json.dumps(root, indent=1).encode())
