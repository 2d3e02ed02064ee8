"""Compares the job's media with what a file's port impedances and propagation constants imply."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StatedMedium:
    eps: complex  # the relative permittivity that the file implies, in the middle of its band
    agrees: bool  # with the job's medium
