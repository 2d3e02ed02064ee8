"""Turns a remedy into the keys and values to write in the job."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....solver.fitting.diagnosis.records import SHIFTS, Constraints, Remedy
from ...core.units import format_value
from ..conventions.placement import Origin
from ..options import SIDES, DataOptions

_MOST_TABLES = 4  # that get a sentence each


def listed(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _strings(words: Iterable[str]) -> str:
    return "[" + ", ".join(f'"{word}"' for word in words) + "]"


def edits(remedy: Remedy, tables: list[Origin], constraints: Constraints, given_media: set[str]) -> str:
    """Sentences that say what to write. `tables` has the first origin of each [[data]] table."""
    sentences = list(_data_sentences(remedy, tables))
    media = {side: remedy.numbers[f"{side}_eps"] for side in SIDES if f"{side}_eps" in remedy.numbers}
    keys: dict[str, str | None] = {side: f"{{ eps = {eps:.6g} }}" for side, eps in media.items()}
    if keys := keys | ({"back": '"pec"'} if remedy.grounded else {}):
        sentences.append(f"Under [media], {_changes(keys, given_media)}.")
    if len(media) == 1 and min(media.values()) > 1 and (other := ({*SIDES} - media.keys()) & given_media):
        sentences.append(f"The data show only the ratio of the two ε, so check the {other.pop()} medium too.")
    if "thickness" in remedy.numbers:
        thickness, eps = format_value(remedy.numbers["thickness"], "m"), remedy.numbers["layer_eps"]
        sentences.append(
            f'Add [[layers]] with unknown = true, then [[layers]] with thickness = "{thickness}" and eps = {eps:.6g}.'
        )
    if remedy.constraints:
        given = {"symmetry"} if constraints.symmetry else set()
        sentences.append(f"Under [extract], {_changes(_extract_keys(constraints, remedy.constraints), given)}.")
    return " ".join(sentences)


def _changes(keys: dict[str, str | None], given: set[str]) -> str:
    """None removes a key."""
    parts = []
    if new := [f"{key} = {value}" for key, value in keys.items() if value and key not in given]:
        parts.append(f"set {listed(new)}")
    if changed := [f"{key} = {value}" for key, value in keys.items() if value and key in given]:
        parts.append(f"change to {listed(changed)}")
    if removed := [key for key, value in keys.items() if not value]:
        parts.append(f"remove {listed(removed)}")
    return ", and ".join(parts)


def _data_keys(remedy: Remedy, options: DataOptions) -> dict[str, str | None]:
    keys: dict[str, str | None] = {}
    for side, name, plane in zip(SIDES, SHIFTS, options.planes, strict=True):
        if shift := remedy.numbers.get(name):
            total = 0.0 if np.isclose(plane, -shift, rtol=1e-3, atol=0) else plane + shift
            keys[f"{side}_plane"] = f'"{format_value(total, "m")}"' if total else None
    if remedy.conjugate:
        keys["time_convention"] = None if options.conjugate else '"exp(-iwt)"'
    if remedy.flips:
        flips = sorted(" ".join(mode) for mode in remedy.flips ^ options.flips)
        keys["flip_sign"] = _strings(flips) if flips else None
    return keys


def _data_sentences(remedy: Remedy, tables: list[Origin]) -> Iterator[str]:
    chosen = tables if remedy.table is None else [tables[remedy.table]]
    changes = [_changes(_data_keys(remedy, each.options), set(each.options.keys)) for each in chosen]
    if not changes[0]:
        return
    if len(chosen) == len(tables) and len(set(changes)) == 1:
        yield f"Under {'each ' * (len(tables) > 1)}[[data]], {changes[0]}."
        return
    for origin, change in zip(chosen[:_MOST_TABLES], changes, strict=False):
        yield f"Under the [[data]] of {origin.name}, {change}."
    if len(chosen) > _MOST_TABLES:
        yield "Change the other [[data]] tables by the same amounts."


def _extract_keys(old: Constraints, new: Constraints) -> dict[str, str | None]:
    keys: dict[str, str | None] = {}
    if new.symmetry != old.symmetry:
        keys["symmetry"] = _strings(new.symmetry) if new.symmetry else None
    keys |= {key: None for key in ("components", "fixed") if getattr(new, key) != getattr(old, key)}
    return keys | ({"reciprocal": "false"} if new.reciprocal != old.reciprocal else {})
