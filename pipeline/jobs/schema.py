"""The keys of a job file."""

from typing import Any

from pydantic import Field

from .document import Section


class SweepSection(Section):
    frequency: Any = None
    wavelength: Any = None
    theta: Any = None
    kt: Any = None
    phi: Any = 0
    direction: Any = "forward"


class MediumSection(Section):
    eps: Any = None
    mu: Any = None
    n: Any = None
    k: Any = None
    loss_tangent: Any = None
    table: str | None = None


class MediaSection(Section):
    front: Any = None
    back: Any = None


class SheetSection(Section):
    chi: dict[str, Any] | None = None
    normalized_at: Any = None
    reciprocal: bool = True
    rotation: Any = None
    source: str | None = Field(default=None, alias="from")


class LayerSection(SheetSection, MediumSection):
    """A spacer, which has a thickness, or a sheet."""

    name: str | None = None
    thickness: Any = None
    unknown: bool = False


class ExtractSection(Section):
    symmetry: list[str] | str | None = None
    components: list[str] | None = None
    reciprocal: bool = True
    fixed: dict[str, Any] | None = None
    normalized_at: Any = None
    hold_out: dict[str, Any] | None = None
    spatial_order: int | str = 0
    period: Any = None


class OutputSection(Section):
    store: str | None = None
    dtype: str = "complex128"


class JobSections(Section):
    sweep: SweepSection | None = None
    extract: ExtractSection | None = None
    media: MediaSection = MediaSection()
    sheet: SheetSection | None = None
    layers: list[LayerSection] | None = None
    data: list[dict[str, Any]] | None = None
    output: OutputSection = OutputSection()
