"""Names a file of a kind that is not read, and says what to do with it."""

import io
import re
import zipfile
from contextlib import suppress

_AS_TOUCHSTONE = "export the S-parameters from it as Touchstone"
_BY_START = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"MATLAB ": "a MATLAB file; write its arrays as CSV",
    b"\x89HDF": "an HDF5 file; write its arrays as CSV",
    b"\x1f\x8b": "a compressed file; unpack it",
    b"BZh9": "a compressed file; unpack it",
    b"\xfd7zXZ": "a compressed file; unpack it",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it",
    b"Rar!": "a RAR archive; unpack it",
    b"\x93NUMPY": "a single NumPy array, with no frequencies; save all the arrays together with numpy.savez",
    b"PAR1": "a Parquet file; save it as CSV, or pass it to `fit` as a DataFrame",
    b"SQLite format": "an SQLite database; export its table as CSV",
    b"CDF\x05": "a NetCDF file in the CDF-5 form; save it as NetCDF 4",
    b"%PDF": "a PDF document; export the numbers as CSV or Touchstone",
    b"\x89PNG": "a picture; export the numbers as CSV or Touchstone",
    b"\xff\xd8\xff": "a picture; export the numbers as CSV or Touchstone",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"),
        "a Python pickle, which is never opened because it can run code; save the data as .npz or CSV",
    ),
}
_BY_TEXT = {
    r"\A\s*\$begin '": f"an Ansys project; {_AS_TOUCHSTONE}",
    r"\A\s*<(?:!doctype html|html)": "a web page; download the data file itself",
    r"\A\s*<\?xml": "an XML file; export the numbers as CSV or Touchstone",
    r'\A\s*(?:\{\s*"|\[\s*[\[{])': "a JSON file; save it as CSV, or pass it to `fit` as a DataFrame",
    r"^\s*BEGIN\s+(?:ACDATA|\w*_?Block\w*)\b": f"an MDIF file; {_AS_TOUCHSTONE}",
    r"^##File Type:": f"a Feko result; {_AS_TOUCHSTONE}, or as CSV",
    r"\A# Created by Octave": "an Octave text file; save it with the option -v7",
}


def binary_kind(raw: bytes) -> str:
    """What a file is and what to do, if its first bytes show that it is neither text nor an Excel workbook."""
    if raw.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = archive.namelist()
            if "content.xml" in names:
                return "an OpenDocument file; save it as .xlsx or CSV"
            if "xl/workbook.bin" in names:
                return "a binary Excel workbook; save it as .xlsx or CSV"
            if not any(name.startswith("xl/") for name in names):
                return "a zip archive, or a document that is no workbook; unpack it, or export the numbers as CSV"
    return next((kind for start, kind in _BY_START.items() if raw.startswith(start)), "")


def text_kind(text: str) -> str:
    """What a text is and what to do, if it is of a known kind that is not a table."""
    return next((kind for mark, kind in _BY_TEXT.items() if re.search(mark, text[:20_000], re.I | re.M)), "")
