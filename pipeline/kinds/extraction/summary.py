"""The summary of an extraction, from the findings of its cells."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....solver.fitting.model_fitter import ModelFitter
from ...core.units import counted
from ...data.diagnosis.advice import Advice
from ...data.diagnosis.wording import MAY_BE_THICK
from ...stores.ledger import Record

_SLIGHT_GAIN = 1.1
_MORE_ANGLES = "Add samples: `metasweep plan --from STORE`, with this fit's store, lists the angles that help most."
_CHECK_THE_JOB = "Check the symmetry and the media, and that no diffracted order carries power away."


def summarize(records: Iterable[Record], fitter: ModelFitter, advice: Advice) -> tuple[dict[str, str], list[str]]:
    """The labelled figures of a run, and the warnings that it adds to the diagnosis."""
    cells = [{key: value for key, value in record.items() if key != "files"} for record in records]
    total = sum(cell["frequencies"] for cell in cells)

    def rms(name: str) -> str:
        squares, count = np.sum([cell["sums"][name] for cell in cells], axis=0)
        return f"{np.sqrt(squares / count):.3g}" if count else ""

    facts = {
        "fits": counted(total, "frequency", "frequencies") + (f" in {len(cells):,} cells" if cells[0]["cell"] else "")
    }
    facts["residual"] = f"{rms('residual')} RMS" if rms("residual") else "none"
    facts["held-out error"] = (
        f"{rms('held_out_error')} RMS" if rms("held_out_error") else "not scored: there is no hold_out"
    )
    facts |= fitter.facts(cells, float(rms("dipolar") or "nan"))
    if spreads := [cell["spread"] for cell in cells if cell["spread"] is not None]:
        facts["uncertainty"] = f"typically {np.median(spreads):.2g} in k0·χ, for the least certain component"
    for flag in cells[0]["counts"]:
        count = sum(cell["counts"][flag] for cell in cells)
        facts[flag] = "everywhere" if count == total else "nowhere" if not count else f"at {count:,} of {total:,}"

    if (gain := max(cell.get("gain", 0) for cell in cells)) > 0:
        facts["passive"] += f"; at worst it gives out {gain:.4g} times the power that it takes"
    if "severity" in (worst := _worst(cells, "misfit")):
        label = f", for {worst['cell']}" if worst["cell"] else ""
        facts["largest misfit"] = f"{worst['severity']['misfit']:.3g} RMS at one frequency{label}"
    return facts, list(_warnings(cells, advice))


def _worst(cells: list[Record], kind: str) -> Record:
    """The cell in which a kind of warning is most severe. Older stores have no severities, and give their first."""
    having = [cell for cell in cells if kind in cell["warnings"]]
    return max(having, key=lambda cell: cell.get("severity", {}).get(kind, 0), default={})


def _warnings(cells: list[Record], advice: Advice) -> Iterator[str]:
    """One warning of each kind, but none that merely follows from the cause that the diagnosis has named."""
    if advice.names_a_fault:
        return
    for kind in dict.fromkeys(kind for cell in cells for kind in cell["warnings"]):
        cell = _worst(cells, kind)
        text, count = cell["warnings"][kind], sum(kind in other["warnings"] for other in cells)
        if kind == "vague" and "misfit" in cell["warnings"] and not cell.get("has_std"):
            continue  # chi_std then comes from the misfit
        if kind == "misfit" and advice.explains_misfit and not cell["cell"]:
            continue
        if kind == "misfit" and not advice.explains_misfit and "severity" in cell:
            text = " ".join(filter(None, [text, *_causes_of_misfit(cell, advice)]))
        if kind == "prediction":
            text = " ".join(filter(None, [text, advice.richer_model * (not advice.explains_misfit), _MORE_ANGLES]))
        if kind == "passive" and "severity" in cell:
            text += " " + _cause_of_gain(cell, bool(cell["warnings"].keys() & {"misfit", "prediction"}))
        label = cell["cell"] + f" (the worst of {count:,} cells with this warning)" * (count > 1)
        yield f"{label}: {text}" if label else text


def _causes_of_misfit(cell: Record, advice: Advice) -> Iterator[str]:
    yield MAY_BE_THICK if cell.get("uses_chi", True) else _CHECK_THE_JOB
    yield advice.richer_model
    if not cell["has_std"]:
        yield "If the misfit is only the data's noise, give std."


def _cause_of_gain(cell: Record, fits_poorly: bool) -> str:
    if fits_poorly:
        return "That follows from the poor fit, so don't trust a sweep there."
    if cell["gain"] < _SLIGHT_GAIN and not cell["has_std"]:
        return "If so little is only the data's noise, give std."
    return (
        "Unless the structure is active, check the media and the reference planes, and add angles between those given."
    )
