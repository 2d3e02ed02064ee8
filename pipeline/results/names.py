"""Finds a quantity by its name, in any letter case and with the parts that have a default left out."""

import re

from ..core.errors import InputError, suggestion
from . import fit_quantities, sweep_quantities
from .quantities import Quantity
from .store import Store

_SPELLINGS = {
    r"^cd(?=_|$)": "circular_dichroism",
    r"^ar(?=_|$)": "axial_ratio",
    r"^polari[sz]ation_conversion_ratio": "pcr",
    r"^absorb[a-z]*|^absorption": "absorptance",
    r"^chi_(?=[em]{2}_)": "",
    r"_(mag|magnitude)$": "_abs",
    r"_(arg|deg)$": "_phase",
    r"_real$": "_re",
    r"_imag$": "_im",
}


def overview(store: Store) -> str:
    return fit_quantities.OVERVIEW if store.is_fit else sweep_quantities.OVERVIEW


def _spelled(name: str, grounded: bool) -> str:
    word = re.sub(r"[-.:\s]+", "_", name.strip().lower())
    for pattern, spelling in _SPELLINGS.items():
        word = re.sub(pattern, spelling, word)
    side = "r" if grounded or word.startswith(("psi", "delta")) else "t"
    word = re.sub(r"^(circular_dichroism|axial_ratio|pcr|psi|delta|mueller)(?!_[tra](_|$))", rf"\1_{side}", word)
    return re.sub(r"^((axial_ratio|pcr)_[tr])(?=(_db)?$)", r"\1_tm", word)


def of_sweep(name: str) -> Quantity | None:
    word = _spelled(name, grounded=False)
    return next((found for found in sweep_quantities.sweep_quantities() if found.name.lower() == word), None)


def find_quantity(store: Store, name: str) -> Quantity:
    listed = fit_quantities.fit_quantities(store) if store.is_fit else sweep_quantities.sweep_quantities()
    known = {quantity.name.lower(): quantity for quantity in listed}
    word = _spelled(name, store.media.grounded)
    if word in known:
        return known[word]
    if store.is_fit and of_sweep(name):
        fix = "it holds a fit, so sweep it with `[sheet] from` and ask that store"
    elif not store.is_fit and re.match(r"(k0_)?(chi|[em]{2}_[xyz]{2})", word):
        fix = "it holds a sweep, and components are quantities of a fit"
    else:
        guess = suggestion(word, (quantity.name for quantity in known.values()))
        fix = f"{guess if guess.endswith('?') else ''} `metasweep query STORE` lists them".strip()
    raise InputError(f"{store.location}: there is no quantity '{name}' here; {fix}")
