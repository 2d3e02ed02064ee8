"""Writes the drafted job, with comments that say what was found and what was assumed."""

import textwrap
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .....solver.samples import Samples
from ....core.errors import InputError
from ....core.summary import Summary
from ....core.units import counted, format_value
from ....data.options import SIDES
from ....jobs.document import FILL_IN, Place
from ....jobs.file import parse_job
from ....jobs.from_python import toml_value
from ..job import ExtractionJob
from .survey import Survey, Table, survey

_ANGLES_TO_HOLD_ONE_OUT = 5  # the rational model needs about four
_MOST_LEFT_OUT = 10  # files that are named


@dataclass
class _Draft:
    found: Survey
    media: dict[str, float] = field(default_factory=dict)  # the ε that the data imply, for "front" or "back"
    planes: dict[str, float] = field(default_factory=dict)  # likewise their distances, in metres
    held_out: float | None = None
    symmetry: str = ""
    warnings: list[str] = field(default_factory=list)

    def load(self, path: Path) -> ExtractionJob:
        text = self.text()
        return ExtractionJob(parse_job(tomllib.loads(text), Place(path, text)))

    def text(self) -> str:
        blocks = [
            _comment("A fit of the exports in this folder. Check what is assumed below, then: metasweep run job.toml"),
            *(_comment(f"Left out: {message}") for message in self.left_out()),
            *(_comment(f"Warning: {warning}") for warning in self.warnings),
            "\n".join(self._extract()),
            "\n".join(self._media()),
            *("\n".join(_data(table, self.planes)) for table in self.found.tables),
        ]
        return "\n\n".join(blocks) + "\n"

    def left_out(self) -> list[str]:
        more = len(self.found.left_out) - _MOST_LEFT_OUT
        return self.found.left_out[:_MOST_LEFT_OUT] + [f"{counted(more, 'more file')}."] * (more > 0)

    def _extract(self) -> Iterator[str]:
        yield "[extract]"
        yield 'model = "auto"'
        yield _comment(f"Symmetry in the data: {self.symmetry or 'to be found by the run'}.")
        yield _comment('If you know that the cell has more, name it here, such as "C4v" or ["mirror_x", "mirror_z"].')
        yield 'symmetry = "auto"'
        if self.held_out is not None:
            yield _comment("This angle is not fitted, and only scores the fit. Remove the line for the final fit.")
            yield f"hold_out = {{ theta = {self.held_out:.8g} }}"
        else:
            yield _comment(f"With {_ANGLES_TO_HOLD_ONE_OUT} values of theta or more, hold one out to score the fit:")
            yield "# hold_out = { theta = 30 }"
        yield _comment("Give the lattice period, to be warned where a diffraction order propagates:")
        yield '# period = "10 mm"'

    def _media(self) -> Iterator[str]:
        yield "[media]"
        if "front" in self.media:
            yield f"front = {{ eps = {self.media['front']:.6g} }}  # found from the data"
        if "back" in self.media:
            yield f"back = {{ eps = {self.media['back']:.6g} }}  # found from the data"
        if assumed := [side for side in SIDES if side not in self.media]:
            where = " and ".join({"front": "in front", "back": "behind"}[side] for side in assumed)
            yield _comment(f"Assumed: vacuum {where}.")
        if "back" not in self.media:
            yield _comment(
                'For a substrate that the port lies in, give its eps. For a ground plane, write back = "pec".'
            )
            yield "# back = { eps = 2.2 }"


def _comment(text: str) -> str:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.fill(printable, 118, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _data(table: Table, planes: dict[str, float]) -> Iterator[str]:
    yield "[[data]]"
    if table.data and not table.questions:
        lines = (f"{label}: {line}" for label, line in table.data.overview.items())
        yield from (_comment(line.replace(", the planes are on the structure", "")) for line in lines)
    for key, value in table.keys.items():
        yield f"{key} = {toml_value(value)}" + ("" if key == "path" else "  # taken from the names of the files")
    for key, message in table.questions.items():
        yield _comment(message)
        yield f"{key} = {toml_value(FILL_IN)}"
    for side, distance in planes.items():
        yield f'{side}_plane = "{format_value(distance, "m")}"  # with this, a dipolar sheet fits the data exactly'
    if not planes and (not table.data or any(origin.planes_assumed for origin in table.data.origins)):
        yield _comment("Assumed: the reference planes are on the structure. If not, give their distances from it:")
        yield '# front_plane = "10 mm"\n# back_plane = "10 mm"'


def _angle_to_hold_out(samples: Samples) -> float | None:
    """The middle one of the values of θ that every frequency has, if there are enough."""
    samples = samples[samples.direction == samples.direction.min()]
    pairs = np.unique(np.stack([samples.theta.round(5), samples.frequency], axis=1), axis=0)
    angles, counts = np.unique(pairs[:, 0], return_counts=True)
    angles = angles[counts == len(np.unique(samples.frequency))]
    sizes = np.unique(np.abs(angles))
    if len(sizes) < _ANGLES_TO_HOLD_ONE_OUT:
        return None
    return float(angles[np.abs(angles) == sizes[len(sizes) // 2]][-1])


def write_job(folder: Path, overwrite: bool = False) -> Summary:
    """Writes `folder`/job.toml. The summary is complete if the job has no line left to fill in."""
    path = folder / "job.toml"
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name the folder that holds the exports")
    if path.exists() and not overwrite:
        raise InputError(f"{path} is already there; move it, or give --overwrite to replace it")
    draft = _Draft(survey(Place(path.absolute(), "")))
    if not draft.found.tables:
        why = f"For example, {draft.found.left_out[0]}" if draft.found.left_out else ""
        raise InputError(f"{folder}: it holds no export that can be fitted. {why or 'docs/data.md lists the formats.'}")
    facts = {"job": str(path)}
    problems = []
    if not any(table.questions for table in draft.found.tables):
        try:
            facts |= _refine(draft, path)
        except InputError as error:  # the tables can be read one by one, but not together
            problems.append(f"The job doesn't run as it stands: {error}")
    text = draft.text()
    for i, table in enumerate(draft.found.tables):
        problems += [f"Fill in {Place(path, text, ('data', i, key))}: {why}" for key, why in table.questions.items()]
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} can't be written ({error.strerror}); copy the exports to a folder of yours") from None
    left_out = [f"Left out: {message}" for message in draft.left_out()]
    return Summary(str(path), facts, left_out + draft.warnings + problems, not problems)


def _refine(draft: _Draft, path: Path) -> dict[str, str]:
    """Adds what takes all the samples to know: the media, the angle to hold out, the symmetry and the diagnosis."""
    job = draft.load(path)
    stated, certain = job.data.stated_media, job.advice.certain
    draft.media = {side: float(f"{each.eps.real:.3g}") for side, each in stated.items() if not each.agrees}
    draft.media |= {side: certain[f"{side}_eps"] for side in SIDES if f"{side}_eps" in certain}
    draft.planes = {side: certain[f"{side}_shift"] for side in SIDES if f"{side}_shift" in certain}
    draft.held_out = _angle_to_hold_out(job.data.samples)
    if draft.media or draft.planes or draft.held_out is not None:
        job = draft.load(path)
    facts = job.describe()
    draft.symmetry, draft.warnings = facts["symmetry"], job.warnings
    return {label: facts[label] for label in (*job.data.overview, "media", "planes", "symmetry", "samples")}
