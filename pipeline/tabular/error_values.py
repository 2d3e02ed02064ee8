"""Recognizes the error values that spreadsheets write in place of a number, such as #N/A and #DIV/0!."""

import re

# Most of them end in ! or ?, in every language: #VALUE!, #WERT!, #¡REF!, #ЗНАЧ!, #NAME?, #¿NOMBRE?.
_MARKED = r"#[¡¿]?[^\W\d_][\w./]{0,24}[!?]"
# "Not available" has no such mark: #N/A, #N/D, #N/B, #I/T, #Н/Д, #NV, and a word in a few languages.
_UNMARKED = (
    r"#(?:[^\W\d_]/[^\W\d_]|N\.?[AV]\.?|YOK|BRAK|SAKNAS|PUUTTUU|HIÁNYZIK|NEDOSTUPN[ÝÉ]|NENÍ_K_DISPOZICI|GETTING_DATA)"
)
# Databases and spreadsheet add-ins write these. Letter case matters where the word could start a comment.
_VARIANTS = r"#(?:DIV/0|NaN|(?-i:Error|ERROR|REF|VALUE)|N/A [a-z/ ]+)"
# LibreOffice's numbered errors, and the NaN of programs built with Microsoft's C library.
_OTHER = r"(?:Err|Fehler):\d{3}|[+-]?1[.,]#(?:IND|INF|QNAN|SNAN)\d*|[+-]?nan\(ind\)"
_ERROR = re.compile(f"{_MARKED}|{_UNMARKED}|{_VARIANTS}|{_OTHER}", re.I)
_TOO_NARROW = re.compile("#{3,}")  # what a column that is too narrow shows, and what is then copied
_FIRST_CELL = re.compile(r'[ \t"]*(#N/A [A-Za-z/ ]+(?=[,;\t"])|#[^\s,;"]*)[ "]*([,;\t]?)(.*)')
_NUMBER_FIRST = re.compile(r"[-+(]?[.,]?\d")


def is_error_value(cell: str) -> bool:
    """Whether a cell holds an error value and nothing else."""
    return len(cell) < 30 and bool(_ERROR.fullmatch(cell) or _TOO_NARROW.fullmatch(cell))


def starts_with_error_value(line: str) -> bool:
    """Whether a line that starts with # is a row of data with an error in its first cell, and so not a comment."""
    if not (match := _FIRST_CELL.match(line[:1000])) or not is_error_value(first := match[1]):
        return False
    cells = [cell for cell in re.split(r'[\s,;"]+', match[3]) if cell]
    if not cells:  # "#####" and "#Important!" are comments, but "#N/A" and "#REF!" are not
        return first.isupper()
    values = sum(bool(_NUMBER_FIRST.match(cell)) or bool(_ERROR.fullmatch(cell)) for cell in cells)
    if match[2]:
        return values > 0
    return values == len(cells) or (first.isupper() and values >= 3)
