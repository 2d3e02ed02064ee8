"""Tables over frequency that a job names: a component's values, and a material's n and k."""

from typing import Any

from ..units import parse_complex, parse_real
from .document import Place


def component_table(written: Any, place: Place, kind: str) -> tuple[list[float], list[complex]]:
    """Frequencies and values from rows [frequency, value] in the job."""
    if not isinstance(written, list) or len(written) < 2:
        place.fail('should be two or more rows such as ["8 GHz", "1-0.1j"]')
    frequencies, values = [], []
    for i, row in enumerate(written):
        if not isinstance(row, list) or len(row) != 2:
            (place / i).fail('should be a row such as ["8 GHz", "1-0.1j"]')
        with (place / i).blamed():
            frequencies.append(parse_real(row[0], "frequency"))
            values.append(parse_complex(row[1], kind))
    return frequencies, values
