"""Typesets labels: as matplotlib's mathematical text for figures, and with tags for the report.

A label is written once, as plain text such as "k0·ee_xx" or "|T[TM,TM]|". Only the symbols that are listed here are
typeset. Everything else is escaped, so a user's name for a layer or a parameter stays text.
"""

import html
import re
from collections.abc import Callable

# Each symbol's pattern, its mathematical text and its tags. {0} and {1} stand for the pattern's groups.
_SYMBOLS = [
    (
        r"k0·(ee|em|me|mm)_([xyz]{2})",
        r"k_0\chi_\mathrm{{{0}}}^{{{1}}}",
        "<i>k</i><sub>0</sub>χ<sub>{0}</sub><sup>{1}</sup>",
    ),
    (r"(ee|em|me|mm)_([xyz]{2})", r"\chi_\mathrm{{{0}}}^{{{1}}}", "χ<sub>{0}</sub><sup>{1}</sup>"),
    (r"k0·χ", r"k_0\chi", "<i>k</i><sub>0</sub>χ"),
    (r"\|([TR])\[(\w+,\w+)\]\|", r"|{0}_\mathrm{{{1}}}|", "|<i>{0}</i><sub>{1}</sub>|"),
    (r"([TR])\[(\w+,\w+)\]", r"{0}_\mathrm{{{1}}}", "<i>{0}</i><sub>{1}</sub>"),
    (r"T and R", r"T$ and $R", "<i>T</i> and <i>R</i>"),
    (r"k([txy]) / k0", r"k_{0}/k_0", "<i>k</i><sub>{0}</sub>/<i>k</i><sub>0</sub>"),
    (r"M([1-4]{2})", r"M_{{{0}}}", "<i>M</i><sub>{0}</sub>"),
    (r"θ", r"\theta", "θ"),
    (r"φ", r"\varphi", "φ"),
    (r"χ", r"\chi", "χ"),
    (r"Ψ", r"\Psi", "Ψ"),
    (r"Δ", r"\Delta", "Δ"),
]
_ANY_SYMBOL = re.compile(rf"(?<!\w)(?:{'|'.join(pattern for pattern, _, _ in _SYMBOLS)})(?!\w)")
# As in Pandoc, a formula has no space just inside its dollar signs and no digit after them. So "$5 or $6" is text.
_FORMULA = re.compile(r"(?<!\\)(\$[^\s$](?:[^$]*[^\s$\\])?\$)(?!\d)")


def _rewritten(label: str, escape: Callable[[str], str], write: Callable[[str, str], str]) -> str:
    parts, end = [], 0
    for found in _ANY_SYMBOL.finditer(label):
        for pattern, math, tags in _SYMBOLS:
            if symbol := re.fullmatch(pattern, found[0]):
                parts += [escape(label[end : found.start()]), write(math, tags).format(*symbol.groups())]
                end = found.end()
                break
    return "".join([*parts, escape(label[end:])])


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def typeset(label: str) -> str:
    r"""A label for matplotlib. For example, "k0·ee_xx" becomes "$k_0\chi_\mathrm{ee}^{xx}$"."""
    return _rewritten(label, _literal, lambda math, _: f"${math}$")


def tagged(label: str) -> str:
    """A label for HTML and for plotly."""
    return _rewritten(label, lambda text: html.escape(text, quote=False), lambda _, tags: tags)


def own_title(title: str) -> str:
    """A user's title for matplotlib. A valid formula between dollar signs is typeset, and the rest stays text."""
    from matplotlib.mathtext import MathTextParser

    text = "".join(
        part if i % 2 else _literal(part.replace(r"\$", "$")) for i, part in enumerate(_FORMULA.split(title))
    )
    try:
        for line in filter(None, text.split("\n")):
            MathTextParser("path").parse(line)
    except ValueError:
        return _literal(title)
    return text


def titled(label: str, unit: str) -> str:
    """A label with its unit, as plain text."""
    return f"{label} ({unit})" if unit else label
