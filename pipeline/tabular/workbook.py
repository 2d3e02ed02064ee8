"""Converts a worksheet of an Excel workbook to tab-separated text, with one line for each row."""

import io
import warnings
import zipfile
from pathlib import Path

from ..core.errors import InputError, suggestion
from ..core.units import format_bytes, plain
from .dialect import fail

UNPACKED_LIMIT = 500_000_000
ROW_LIMIT = 1_048_576  # Excel's own


def recognizes(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def worksheet_text(raw: bytes, path: Path, wanted: str | None) -> str:
    """The text of the worksheet called `wanted`, or else of the only one that holds numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > UNPACKED_LIMIT:
            fail(
                path,
                0,
                f"it unpacks to {format_bytes(size)}, over the limit of {format_bytes(UNPACKED_LIMIT)}; save it as CSV",
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which don't matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if wanted is not None:
                names = [name for name in sheets if plain(name) == plain(wanted)]
                if not names:
                    fail(path, 0, f"it has no worksheet called {wanted}; {suggestion(wanted, sheets)}")
                sheets = {names[0]: sheets[names[0]]}
            tables = {}
            for name, sheet in sheets.items():
                sheet.reset_dimensions()  # some programs write wrong dimensions, which would lose rows
                rows, has_numbers = [], False
                for row in sheet.iter_rows(values_only=True, max_row=ROW_LIMIT):
                    rows.append(["" if cell is None else " ".join(str(cell).replace('"', "").split()) for cell in row])
                    has_numbers = has_numbers or sum(cell[-1:].isdigit() for cell in rows[-1]) > 2
                if has_numbers or len(sheets) == 1:
                    tables[name] = rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, zlib and XML through, in many classes
        fail(path, 0, f"not a workbook that can be read ({type(error).__name__}); save it again as .xlsx or CSV")
    if len(tables) != 1:
        names = list(tables or sheets) or ["Sheet1"]
        fail(
            path,
            0,
            f'its worksheets are {", ".join(names)}; add worksheet = "{names[0]}" to [[data]], naming the one to read',
        )
    (rows,) = tables.values()
    width = max((len(row) for row in rows), default=0)
    if width * len(rows) > UNPACKED_LIMIT:
        fail(path, 0, "its cells are spread too widely; copy the table to a new worksheet")
    return "".join("\t".join(row) + "\t" * (width - len(row)) + "\n" for row in rows)
