"""One reader for each format. To add a format, write a module that defines `READER`, and list it here."""

# The first reader that recognizes the input reads it. Formats that are not plain tables come first.
FORMATS = (
    "network",
    "dataset",
    "arrays",
    "citi",
    "pna",
    "rttbl",
    "tep",
    "touchstone",
    "cst",
    "samples",
    "cst_entry",
    "table",
)
