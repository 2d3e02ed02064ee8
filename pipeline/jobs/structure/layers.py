"""Parses [[layers]]: what each entry is, and the spacers among them."""

import re
from collections.abc import Iterator

from ..document import Place
from ..file import JobFile
from ..schema import LayerSection, MediumSection, SheetSection
from .circuits import CIRCUIT_KEYS
from .laws import LOSS_TANGENT, RELEASED_LOSS_TANGENT, Law, Spacer
from .media import parse_material
from .values import Values, not_negative


def each_layer(file: JobFile) -> Iterator[tuple[str, LayerSection, Place]]:
    """Checks and yields the layers from front to back, each with the name that its axes start with."""
    for i, layer in enumerate(file.sections.layers or []):
        place = file.root / "layers" / i
        if layer.name is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", layer.name):
            (place / "name").fail("is used in the names of axes; use a to z, digits and _, and start with a letter")
        given = layer.model_fields_set - {"name"}
        forms = ({"thickness", "eps_z", *MediumSection.model_fields}, set(SheetSection.model_fields), {"unknown"})
        if not any(given <= form for form in forms):
            place.fail("a layer is one sheet or one spacer, and this has keys of both; split it into two layers")
        if not given & {"thickness", "chi", "source", *CIRCUIT_KEYS} and not layer.unknown:
            place.fail("needs thickness if it is a spacer, and a key such as chi, resistance or from if it is a sheet")
        yield layer.name or f"layer{i + 1}", layer, place


def parse_spacer(name: str, layer: LayerSection, place: Place, values: Values) -> Spacer:
    thickness = values.scalar(f"{name}_thickness", layer.thickness, place / "thickness", "length", check=not_negative)
    material = parse_material(name, layer, place, values)
    if layer.eps_z is None:
        return Spacer(material=material, thickness=thickness)
    if not values.sweeps:
        (place / "eps_z").fail("the known layers of a fit must be isotropic; remove it")
    if layer.eps is None:
        (place / "eps_z").fail("needs eps beside it, for x and y; add eps")
    eps_z = values.law(f"{name}_eps_z", layer.eps_z, place / "eps_z", "number")
    return Spacer(material=material, thickness=thickness, eps_z=_with_losses(eps_z, material.eps, place, values))


def _with_losses(eps_z: Law, eps: Law, place: Place, values: Values) -> Law:
    """Gives ε_z the loss tangent and the conductivity that `eps` has, and has it checked for gain."""
    values.eps_z.append((eps_z, place / "eps_z"))
    losses = []
    while eps.kind in ("conductive", LOSS_TANGENT, RELEASED_LOSS_TANGENT):
        losses.append(("conductive" if eps.kind == "conductive" else LOSS_TANGENT, eps.parts[1]))
        eps = eps.parts[0]
    for kind, loss in reversed(losses):
        eps_z = Law(kind=kind, parts=(eps_z, loss))
    return eps_z
