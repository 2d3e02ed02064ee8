"""The tables that all kinds of job share."""

from functools import cache
from typing import Any

from pydantic import Field

from .document import Keys, Section

DTYPES = ("complex128", "complex64")


class MediumSection(Section):
    eps: Any = None
    mu: Any = None
    n: Any = None
    k: Any = None
    loss_tangent: Any = None
    table: str | None = None
    conductivity: Any = None
    sellmeier: Any = None
    cauchy: Any = None


class MediaSection(Section):
    front: Any = None
    back: Any = None


class SheetSection(Section):
    chi: dict[str, Any] | None = None
    normalized_at: Any = None
    reciprocal: bool = True
    rotation: Any = None
    source: str | None = Field(default=None, alias="from")
    resistance: Any = None
    inductance: Any = None
    capacitance: Any = None
    circuit: str | None = None
    impedance: Any = None
    conductivity: Any = None


class LayerSection(SheetSection, MediumSection):
    """A spacer, which has a thickness, or a sheet."""

    name: str | None = None
    thickness: Any = None
    eps_z: Any = None
    unknown: bool = False


class OutputSection(Section):
    store: str | None = None
    dtype: str = "complex128"


class JobSections(Section):
    """The tables that every job may have. Each kind of job adds its own in a subclass."""

    media: MediaSection = MediaSection()
    layers: list[LayerSection] | None = None
    output: OutputSection = OutputSection()

    @classmethod
    @cache
    def table_names(cls) -> tuple[str, ...]:
        return tuple(cls.model_fields)

    def sheets(self) -> list[tuple[Keys, SheetSection]]:
        """Every table that may give a sheet, with its place in the job."""
        return [(("layers", i), layer) for i, layer in enumerate(self.layers or [])]
