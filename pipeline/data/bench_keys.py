"""The keys of [[data]] that describe a free-space bench, and where they put the reference planes."""

from dataclasses import dataclass, field
from typing import Any

from ..core.units import parse_real
from ..jobs.document import Place, Section

STANDARDS = ("air", "metal", "line")
LENGTHS = ("sample_thickness", "metal_thickness", "metal_offset")


class BenchSection(Section):
    air: Any = None
    metal: Any = None
    line: Any = None
    gate: Any = None
    sample_thickness: Any = None
    metal_thickness: Any = None
    metal_offset: Any = None
    bistatic: bool = False


@dataclass(frozen=True)
class Bench:
    """The parsed keys, in metres and seconds. `standards` has the patterns of each of `STANDARDS` that is given."""

    standards: dict[str, list[str]] = field(default_factory=dict)
    gate: float | None = None
    sample_thickness: float | None = None
    metal_thickness: float | None = None
    metal_offset: float = 0.0
    bistatic: bool = False

    def planes(self, layers: float) -> tuple[float, float]:
        """From the structure out to the planes of the calibrated R, at the front and at the back.

        The structure, which is `layers` thick, lies in the middle of the sample. The planes are the plate's two faces,
        or after TRL its middle.
        """
        sample = layers if self.sample_thickness is None else self.sample_thickness
        plate = sample if self.metal_thickness is None else self.metal_thickness
        front = (sample - layers) / 2 + self.metal_offset
        if "line" in self.standards:
            front, plate = front - plate / 2, 0.0
        return front, plate - front - layers


def parse_bench(section: BenchSection, place: Place) -> Bench:
    standards = {}
    for key in STANDARDS:
        if (written := getattr(section, key)) is not None:
            standards[key] = written if isinstance(written, list) else [written]
            if not standards[key] or not all(isinstance(item, str) for item in standards[key]):
                (place / key).fail(f'should be the path of a file, such as "{key}.s2p", a pattern, or a list of them')
    if "line" in standards and (len(standards) < 3 or section.bistatic):
        (place / "line").fail("is for TRL, which needs air as its thru and metal as its reflect, and is not bistatic")

    numbers = {}
    for key in ("gate", *LENGTHS):
        if (written := getattr(section, key)) is None:
            continue
        with (place / key).blamed():
            numbers[key] = parse_real(written, "time" if key == "gate" else "length")
        if (numbers[key] < 0 and key != "metal_offset") or (key == "gate" and not numbers[key]):
            (place / key).fail(f"must be positive, not {written}")
        if key != "gate" and "metal" not in standards:
            (place / key).fail("says where the metal plate stood, so it needs metal beside it; add that, or remove it")
    return Bench(standards, bistatic=section.bistatic, **numbers)
