"""The Levenberg–Marquardt method, from many starts at once.

Each step solves (JᴴJ + λ·diag(1/(1 + |x|²)))·δ = Jᴴ·r, and moves from x to x − δ if that lowers Σ|r|². T and R are
analytic in χ, so the method works in complex numbers. SciPy's solvers take one real problem at a time, and one of
their steps costs more than this whole fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Flags, Real

Misfit = Callable[[Complex], tuple[Complex, Complex]]  # (starts, unknowns) → residuals and their Jacobian

_LEAST_DAMPING = 1e-13
_RUNAWAY = 1e12  # a start whose k0·χ grows this large is diverging, and is stopped


class Minima(NamedTuple):
    values: Complex
    cost: Real
    converged: Flags


def descend(misfit: Misfit, starts: Complex, damping: float, steps: int = 200) -> Minima:
    """Minimizes Σ|residual|² from each start. The residuals should be of the size of T and R."""

    def evaluate(values: Complex) -> tuple[Real, Complex, Complex]:
        residual, jacobian = misfit(values)
        adjoint = jacobian.conj().mT
        cost = np.vecdot(residual, residual).real
        return np.where(np.isfinite(cost), cost, np.inf), adjoint @ jacobian, (adjoint @ residual[..., None])[..., 0]

    with np.errstate(all="ignore"):
        values = starts.astype(complex)
        cost, curvature, slope = evaluate(values)
        weight, converged = np.full(len(values), damping), np.zeros(len(values), bool)
        stalled_at = np.full(len(values), np.inf)
        active, diagonal = np.flatnonzero(np.isfinite(cost)), np.arange(values.shape[1])
        for _ in range(steps):
            if not active.size:
                break
            # Near a resonance χ is huge and T hardly depends on it, so a step is measured against |χ|.
            system = curvature[active]
            metric = 1 / (1 + np.abs(values[active]) ** 2)
            system[:, diagonal, diagonal] *= 1 + _LEAST_DAMPING
            system[:, diagonal, diagonal] += weight[active, None] * metric
            step = np.linalg.solve(system, slope[active, :, None])[..., 0]

            now = cost[active]
            negligible = 1e-10 * now + 1e-13 * np.sqrt(now) + 1e-27
            spent = ~(np.vecdot(slope[active], step).real > negligible)
            if spent.any():
                # A short step may only mean heavy damping: try once more with none, unless that was just tried.
                done = spent & ((weight[active] < 1e-8) | (stalled_at[active] - now <= 100 * negligible))
                converged[active[done]] = True
                stalled_at[active[spent]], weight[active[spent]] = now[spent], _LEAST_DAMPING
                moving, step, active = active[~spent], step[~spent], active[~done]
                if not moving.size:
                    continue
            else:
                moving = active

            trial = values[moving] - step
            new_cost, new_curvature, new_slope = evaluate(trial)
            better = new_cost < cost[moving]
            won = moving[better]
            values[won], cost[won] = trial[better], new_cost[better]
            curvature[won], slope[won] = new_curvature[better], new_slope[better]
            raised = np.maximum(weight[moving] * 6, 1e-6 * cost[moving])
            weight[moving] = np.where(better, np.maximum(weight[moving] / 5, _LEAST_DAMPING), raised)
            active = active[np.abs(values[active]).max(axis=1, initial=0) < _RUNAWAY]
    return Minima(values, cost, converged)
