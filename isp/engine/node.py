"""Turn one node's steps into operations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from isp.base.errors import PipelineError
from isp.base.limits import check_size
from isp.base.region import Region
from isp.contract.steps import (
    Derived,
    Fold,
    Halo,
    Input,
    Measure,
    Operand,
    Previous,
    Repeat,
    Stack,
    Tiled,
    View,
    Whole,
    format_of,
)
from isp.engine import copying
from isp.engine.operations import (
    IN_WHOLE_BUFFERS,
    Late,
    Operation,
    Read,
    alignment,
    parameters_of,
)
from isp.formats.format import Format

Value = tuple[Read, ...]
"""A picture, as the runs of channels that make it up."""


@dataclass
class Flattened:
    """The operations so far, in an order in which they can run."""

    operations: list[Operation] = field(default_factory=list)
    # Copies that exist only to mirror a view or a whole buffer at its edge, and what each copies.
    views: dict[int, Read] = field(default_factory=dict)
    offered: dict[int, Value] = field(default_factory=dict)  # measures, by identity

    def append(self, operation: Operation) -> Value:
        self.operations.append(operation)
        return (Read(len(self.operations) - 1, 0, operation.format.channels),)

    def behind_copy(self, read: Read) -> Read:
        while read.producer in self.views and read.is_pointwise and read.offset == (0, 0):
            view = self.views[read.producer]
            first = view.first_channel + read.first_channel
            read = view._replace(first_channel=first, channels=read.channels)
        return read

    def folded_above(self, index: int) -> str | None:
        """Another node whose fold this operation depends on, if there is one."""
        needed = {index}
        for at in range(index, -1, -1):
            if at in needed:
                operation = self.operations[at]
                if operation.kind == "fold" and operation.node != self.operations[index].node:
                    return operation.node
                needed.update(read.producer for read in operation.reads)
        return None


@dataclass(frozen=True)
class _Everything:
    """The region map of `Input(whole=True)`. Equal ones keep their plan."""

    height: int
    width: int

    def __call__(self, region: Region) -> Region:
        return Region(0, 0, self.height, self.width)


def _shape(format: Format) -> tuple[int, ...]:
    return format.channels, format.height, format.width, *format.period


class NodeFlattener:
    """Appends one node's operations to those of the nodes before it."""

    def __init__(self, graph: Flattened, node: str, inputs: Sequence[tuple[Format, Value]]) -> None:
        self._graph, self._node = graph, node
        self._inputs = tuple(format for format, _ in inputs)
        self._first = len(graph.operations)
        # By identity: two inputs of equal format are still two pictures.
        self._values = graph.offered | {id(format): value for format, value in inputs}
        self._kept: dict[int, Read] = {}
        self._unstored: list[tuple[Previous | Fold, Read]] = []

    def result(self, step: "Operand | Measure", facts: Iterable[Any]) -> Value:
        value = self._result(step)
        for fact in facts:
            measure = fact.measure if isinstance(fact, Derived) else fact
            if isinstance(measure, Measure):
                self._graph.offered[id(measure)] = self._value(measure)
        # Last, since what is remembered is most often computed from what was.
        while self._unstored:
            memory, carried = self._unstored.pop(0)
            named = memory._step if isinstance(memory, Fold) else memory.step or step
            target = named() if callable(named) else named
            if isinstance(target, Measure):
                raise PipelineError("Previous takes a picture; for a statistic, use delay=True")
            self._store(memory, carried, target)
        return value

    def place_of(self, step: Tiled) -> int:
        return self._values[id(step)][0].producer

    def _result(self, step: "Operand | Measure") -> Value:
        if isinstance(step, Measure):
            return self._value(step)
        format = format_of(step)
        check_size(format.width, format.height, PipelineError)
        if format.storage is not None:
            return self._stored(step)
        return tuple(self._bounded(run, format) for run in self._value(step))

    def _stored(self, step: Operand) -> Value:
        parts = step.parts if isinstance(step, Stack) else (step,)
        for plane, part in enumerate(parts):
            if not isinstance(part, Tiled):
                raise PipelineError("only a Tiled step can write a stored format")
            operation = self._graph.operations[self._value(part)[0].producer]
            operation.kind, operation.plane, operation.bounded = "plane", plane, True
        return tuple(self._value(part)[0] for part in parts)

    def _bounded(self, run: Read, format: Format) -> Read:
        """What leaves a stage ends at the frame's edge, wherever it came from."""
        producer = self._graph.operations[run.producer]
        same_size = (producer.format.width, producer.format.height) == (format.width, format.height)
        same_layout = same_size and run.offset == (0, 0) and producer.format.cfa == format.cfa
        if same_layout and (producer.bounded or run.producer >= self._first):
            producer.bounded = True
            return run
        return self._extended(run, format)

    def _extended(self, run: Read, format: Format, **more: Any) -> Read:
        """The same pixels, and more beyond their edge."""
        format = format.replace(channels=run.channels)
        copied = self._helper(copying.copy, format, (run,), **more)
        self._graph.views[copied.producer] = run
        return copied

    def _shown(self, kept: Read, format: Format) -> Read:
        """A whole buffer as a picture that goes on past its edge."""
        holder = self._graph.operations[kept.producer]
        has_margin = holder.format.period == format.period and holder.kind not in (
            "whole",
            "repeat",
        )
        return self._extended(kept, format, shows_buffer=has_margin and kept.first_channel == 0)

    def _helper(self, kernel: Any, format: Format, reads: Value, **more: Any) -> Read:
        operation = Operation(self._node, more.pop("kind", "tile"), kernel, format, reads, **more)
        return self._graph.append(operation)[0]

    def _value(self, step: "Operand | Measure") -> Value:
        if id(step) not in self._values:
            self._values[id(step)] = self._add(step)
        return self._values[id(step)]

    def _add(self, step: "Operand | Measure") -> Value:
        if isinstance(step, (Tiled, View)):
            value = self._tiled(step) if isinstance(step, Tiled) else self._view(step)
            if not step.keep:
                return value
            self._values[id(step)] = value
            return (self._shown(self._keep(step), step.format),)
        if isinstance(step, Measure):
            return self._measure(step)
        if isinstance(step, Whole):
            return self._whole(step)
        if isinstance(step, (Previous, Fold, Repeat)):
            return self._carried(step)
        if isinstance(step, Stack):
            return tuple(run for part in step.parts for run in self._value(part))
        if isinstance(step, Format):
            raise PipelineError("a step can read only the formats that the stage was given")
        raise PipelineError(f"expected a step such as Tiled, not {type(step).__name__}")

    def _view(self, view: View) -> Value:
        runs, start = [], -view.first_channel
        for run in self._value(view.source):
            first, end = max(start, 0), min(start + run.channels, view.format.channels)
            if first < end:
                offset = run.offset[0] + view.offset[0], run.offset[1] + view.offset[1]
                runs.append(
                    Read(run.producer, run.first_channel + first - start, end - first, offset)
                )
            start += run.channels
        if sum(run.channels for run in runs) != view.format.channels:
            raise PipelineError("a view asks for channels that its source lacks")
        return tuple(runs)

    def _joined(self, source: Operand) -> Read:
        """The source in one buffer."""
        joined, *rest = self._value(source)
        for run in rest:
            format = format_of(source).data(joined.channels + run.channels)
            joined = self._helper(copying.join, format, (joined, run), bounded=False)
        return joined

    def _keep(self, source: Operand) -> Read:
        """The source in a buffer of the whole frame."""
        if id(source) not in self._kept:
            format, run = format_of(source), self._joined(source)
            if format.storage is not None:
                raise PipelineError("only float planes can be kept, not a stored format")
            check_size(format.width, format.height, PipelineError)
            kept = self._graph.behind_copy(run)
            holder = self._graph.operations[kept.producer]
            whole = (holder.format.width, holder.format.height) == (format.width, format.height)
            if not (holder.kind in IN_WHOLE_BUFFERS and whole and kept.offset == (0, 0)):
                kept = self._copy_out(run, format, kind="keep")
            self._kept[id(source)] = kept
        return self._kept[id(source)]

    def _copy_out(self, run: Read, format: Format, **more: Any) -> Read:
        """A kernel may write past its tile's edge, so only a copy writes to a whole buffer."""
        align, run = self._graph.operations[run.producer].align, self._bounded(run, format)
        return self._helper(copying.copy, format, (run,), align=align, **more)

    def _carried(self, step: Previous | Fold | Repeat) -> Value:
        kind = "previous" if isinstance(step, Previous) else "fold"
        kind = "repeat" if isinstance(step, Repeat) else kind
        carried = self._copy_out(self._joined(step.first), step.format, kind=kind)
        if kind == "fold" and (earlier := self._graph.folded_above(carried.producer)):
            raise PipelineError(f"{earlier} has already made one picture of the burst")
        if isinstance(step, Repeat):
            self._values[id(step)] = value = (self._extended(carried, step.format, mirror=False),)
            self._store(step, carried, step._step)
        else:
            self._values[id(step)] = value = (self._shown(carried, step.format),)
            self._unstored.append((step, carried))
        return value

    def _store(self, step: Previous | Fold | Repeat, carried: Read, target: Operand) -> None:
        if target is step:  # it stays as it first was
            return
        run, first, then = self._joined(target), step.format, format_of(target)
        if _shape(first)[:3] != _shape(then)[:3] or then.storage:
            raise PipelineError(
                f"{type(step).__name__} starts as {first}, but goes on as {then}; "
                "both must be float planes of one size and count"
            )
        kept = self._graph.behind_copy(run)
        holder = self._graph.operations[kept.producer]
        is_free = (
            holder.kind == "keep"
            and holder.carries is None
            and _shape(holder.format) == _shape(first)
        )
        if (
            isinstance(step, Previous)
            and is_free
            and kept == Read(kept.producer, 0, first.channels)
        ):
            holder.carries = carried.producer  # one buffer serves this frame and the next
            return
        limits = (step.rounds, step.tolerance) if isinstance(step, Repeat) else (0, 0.0)
        self._copy_out(run, first, kind="store", carries=carried.producer, limits=limits)

    def _reads(
        self, inputs: "Sequence[Operand | Input] | None", halo: Halo, region: Any = None
    ) -> list[tuple[Read, Format]]:
        reads = []
        for each in self._inputs if inputs is None else inputs:
            wanted = each if isinstance(each, Input) else Input(each, halo=halo, region=region)
            rows, columns = wanted.halo if isinstance(wanted.halo, tuple) else (wanted.halo,) * 2
            if min(rows, columns) < 0:
                raise PipelineError("a halo cannot be negative")
            if wanted.whole:
                format = format_of(wanted.source)
                everything = _Everything(format.height, format.width)
                reads.append((self._keep(wanted.source)._replace(region=everything), format))
                continue
            run = self._joined(wanted.source)
            is_stored = self._graph.operations[run.producer].kind == "source"
            if is_stored != (wanted.plane is not None):
                raise PipelineError("stored pixels are read by plane, and only by decode")
            read = Read(*run[:4], (rows, columns), wanted.scale, wanted.region, wanted.plane)
            reads.append((read, format_of(wanted.source)))
        return reads

    def _arguments(self, args: tuple[Any, ...]) -> dict[str, Any]:
        values = []
        for value in args:
            if isinstance(value, Derived):
                value = Late(self._value(value.measure)[0].producer, value.function)
            elif isinstance(value, Measure):
                value = Late(self._value(value)[0].producer, None)
            values.append(value)
        needs = tuple(value.measure for value in values if isinstance(value, Late))
        return {"args": tuple(values), "needs": needs}

    def _tiled(self, step: Tiled) -> Value:
        reads = self._reads(step.inputs, step.halo, step.region)
        period = step.format.period
        align = math.lcm(step.align[0], period[0]), math.lcm(step.align[1], period[1])
        knows_place = parameters_of(step.kernel).regions > 0
        run = self._helper(
            step.kernel,
            step.format,
            tuple(read for read, _ in reads),
            align=alignment(align, reads),
            workspace=step.workspace,
            effort=step.effort,
            bounded=knows_place or any(read.region for read, _ in reads),
            **self._arguments(step.args),
        )
        return (run,)

    def _measure(self, step: Measure) -> Value:
        reads = self._reads(step.inputs, step.halo)
        run = self._helper(
            step.kernel,
            reads[0][1],
            tuple(read for read, _ in reads),
            kind="measure",
            align=alignment(step.align, reads),
            totals=step.size,
            delay=step.delay,
            sample_rows=step.rows,
            measure=step,
            **self._arguments(step.args),
        )
        return (run,)

    def _whole(self, step: Whole) -> Value:
        check_size(step.format.width, step.format.height, PipelineError)
        kept = tuple(
            self._copy_out(read, format, kind="keep")  # its own, since the function may spoil it
            for read, format in self._reads(step.inputs, 0)
        )
        arguments = self._arguments(step.args)
        whole = self._helper(step.function, step.format, kept, kind="whole", **arguments)
        return (self._extended(whole, step.format),)
