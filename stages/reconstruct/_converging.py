"""The thesis' own iteration, over the whole frame, until the picture stops changing."""

from isp.base.errors import PipelineError
from isp.contract.steps import Operand, Repeat, View, format_of
from isp.stages._shared.resampling.separable import filtered
from isp.stages.reconstruct._model import Model
from isp.stages.reconstruct._update import Rule, residual, updated

_MAX_PIXELS = 1 << 28  # three planes of them are held at once


def converged(coarse: Operand, model: Model, rule: Rule, most: int, tolerance: float) -> Repeat:
    """Equation 3.20."""
    if model.rows.axis.size * model.columns.axis.size > _MAX_PIXELS:
        raise PipelineError(f"this solver makes up to {_MAX_PIXELS:,} pixels; use solver quick")
    seen = View(format_of(coarse), coarse, keep=True)

    def improved(fine: Operand) -> Operand:
        return updated(fine, filtered(residual(fine, seen, model), *model.transposed), rule)

    start = filtered(seen, *model.faithful("lanczos"))
    return Repeat(start, improved, rounds=most, tolerance=tolerance * rule.step)
