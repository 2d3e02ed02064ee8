"""A scikit-rf Network. It is read like the Touchstone file that it came from, with its comments."""

import sys
from dataclasses import replace

import numpy as np

from ...tabular.dialect import fail
from ..options import DataOptions
from ..traces import Export, named_variables
from .port_data import PortData, check_normalization, network_export
from .reader import DataInput, Reader


def _recognizes(given: DataInput) -> bool:
    skrf = sys.modules.get("skrf")  # a Network can exist only if scikit-rf is imported already
    return skrf is not None and isinstance(given.value, skrf.Network)


def _read(given: DataInput, options: DataOptions) -> Export:
    network = given.value
    if not len(network.f) or not network.s.size:
        fail(given.path, 0, "it has no frequencies; give a Network with data in it")
    # Rounded as in a file, so that 8.2 GHz is the same float as 8.2e9.
    frequency, matrices = np.array([float(f"{value:.15g}") for value in network.f]), np.array(network.s, complex)
    if (wrong := ~(np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(frequency) & (frequency >= 0))).any():
        fail(given.path, 0, f"at point {wrong.argmax()}, the frequency is negative or a value is not a finite number; "
             "correct or remove that point")  # fmt: skip
    text = f"{network.comments or ''}\n{getattr(network, 'comments_after_option_line', '') or ''}"
    comments = [line.strip(" \t\r!") for line in text.split("\n")]
    impedance, gamma = np.array(network.z0, complex), getattr(network, "gamma", None)
    gamma = np.array(gamma, complex) if np.shape(gamma) == impedance.shape else None  # type: ignore[arg-type]
    export = network_export(given.path, "scikit-rf Network", PortData(frequency, matrices, comments, impedance, gamma))
    export.port_names |= {str(i + 1): str(name) for i, name in enumerate(network.port_names or [])}
    if variables := named_variables(list((network.params or {}).items())):
        export.traces = [replace(trace, variables=trace.variables | variables) for trace in export.traces]
    # scikit-rf keeps gamma only for an HFSS file, whose z0 then holds the file's "Port Impedance" comments.
    check_normalization(export, comments, gamma is None, None if gamma is None else f"{impedance[0, 0].real:g}")
    return export


READER = Reader(_recognizes, _read)
