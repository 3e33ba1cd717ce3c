"""The thesis' own iteration, over the whole frame, until the picture stops changing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from isp.base.errors import PipelineError
from isp.compiler.kernels import Planes
from isp.contract.steps import Operand, Tiled, Whole, format_of
from isp.engine.calls import WholeCall
from isp.engine.scratch import whole_planes
from isp.formats.format import Format
from isp.stages._shared.resampling.separable import across, down, filtered
from isp.stages.reconstruct._model import Model
from isp.stages.reconstruct._update import Rule, added, updated

_MAX_PIXELS = 1 << 28  # six planes of them are held at once
_ROUND = 20  # iterations between two looks at the change


def _format(plane: Planes) -> Format:
    return Format(plane.shape[2], plane.shape[1], 1, "data")


def _job(step: Tiled, out: Planes, *inputs: Planes) -> WholeCall:
    """A tiled step's kernel, on whole planes."""
    return WholeCall(
        "reconstruct", step.kernel, (out, *inputs), step.args, workspace=step.workspace
    )


def _repeat_edges(padded: Planes, halo: int) -> None:
    padded[:, :halo], padded[:, -halo:] = padded[:, halo, None], padded[:, -halo - 1, None]
    padded[..., :halo], padded[..., -halo:] = padded[..., halo, None], padded[..., -halo - 1, None]


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Standard output may be carrying video, so rich must leave it alone.
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reconstructing", total=total)
        yield lambda done: bar.update(task, completed=done)


class _Iteration:
    """Equation 3.20, from one buffer into the other and back."""

    def __init__(self, coarse: Planes, start: Planes, model: Model, rule: Rule) -> None:
        halo, fine = rule.halo, _format(start)
        self._halo, self._count = halo, 0
        self._padded = [
            whole_planes(1, fine.height + 2 * halo, fine.width + 2 * halo) for _ in range(2)
        ]
        self._planes = [each[:, halo:-halo, halo:-halo] for each in self._padded]
        self._planes[0][...] = start
        short, correction = whole_planes(1, coarse.shape[1], fine.width), whole_planes(*start.shape)
        seen, residual = whole_planes(*coarse.shape), whole_planes(*coarse.shape)
        (rows, columns), (rows_back, columns_back) = model.forward, model.transposed
        self._firsts = [_job(down(fine, rows), short, plane) for plane in self._planes]
        self._middle = (
            _job(across(_format(short), columns), seen, short),
            _job(added(_format(coarse), _format(coarse), -1.0), residual, coarse, seen),
            _job(across(_format(coarse), columns_back), short, residual),
            _job(down(_format(short), rows_back), correction, short),
        )
        self._lasts = [
            _job(updated(fine, fine, rule), new, old, correction, correction)
            for old, new in zip(self._padded, self._planes[::-1], strict=True)
        ]

    @property
    def picture(self) -> Planes:
        return self._planes[self._count % 2]

    def advance(self) -> None:
        turn = self._count % 2
        _repeat_edges(self._padded[turn], self._halo)
        for job in (self._firsts[turn], *self._middle, self._lasts[turn]):
            job()
        self._count += 1


def _solve(
    out: Planes, coarse: Planes, start: Planes, model: Model, rule: Rule, limits: tuple[int, float]
) -> None:
    most, tolerance = limits
    iteration = _Iteration(coarse, start, model, rule)
    out[...] = start
    with _progress(most) as show:
        for done in range(0, most, _ROUND):
            for _ in range(min(_ROUND, most - done)):
                iteration.advance()
            out -= iteration.picture
            change = np.sqrt(np.einsum("cyx,cyx->y", out, out).sum(dtype=np.float64) / out.size)
            out[...] = iteration.picture
            show(done + _ROUND)
            if not change > tolerance * _ROUND * rule.step:  # nor will a NaN ever settle
                break


def converged(coarse: Operand, model: Model, rule: Rule, most: int, tolerance: float) -> Whole:
    if model.rows.axis.size * model.columns.axis.size > _MAX_PIXELS:
        raise PipelineError(f"this solver makes up to {_MAX_PIXELS:,} pixels; use solver quick")
    start = filtered(coarse, *model.faithful("lanczos"))
    return Whole(
        format_of(start), _solve, inputs=(coarse, start), args=(model, rule, (most, tolerance))
    )
