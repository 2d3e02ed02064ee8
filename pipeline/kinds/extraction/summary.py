"""The summary of an extraction, from the findings of its cells."""

from collections.abc import Iterable

import numpy as np

from ....solver.fitting.model_fitter import ModelFitter
from ...core.units import counted
from ...stores.ledger import Record


def summarize(records: Iterable[Record], fitter: ModelFitter) -> tuple[dict[str, str], list[str]]:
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

    warnings = []
    for kind in dict.fromkeys(kind for cell in cells for kind in cell["warnings"]):
        first, *others = (cell for cell in cells if kind in cell["warnings"])
        label = first["cell"] + (f" (and {counted(len(others), 'more cell')})" if others else "")
        warnings.append(f"{label}: {first['warnings'][kind]}" if label else first["warnings"][kind])
    return facts, warnings
