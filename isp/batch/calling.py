"""A batch, as Python programs call for one."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

from isp.base.errors import UsageError
from isp.batch.outlets import pair_up
from isp.batch.recipe import install_plugin
from isp.batch.running import Batch, Outcome
from isp.io.network.addresses import is_address, without_secrets
from isp.io.options import checked_name
from isp.pipeline import Pipeline

_Name = str | os.PathLike[str]


def run_batch(
    inputs: _Name | Iterable[_Name],
    output: _Name | Iterable[_Name],
    pipeline: Any = "develop",
    *,
    ext: str | Iterable[str] = "jpg",
    force: bool = False,
    executor: Executor | None = None,
    plugins: Iterable[_Name] = (),
    on_outcome: Callable[[Outcome], object] | None = None,
    **options: Any,
) -> list[Outcome]:
    """Develop files, folders, patterns and `@lists` into a folder, except what is up to date.

    `pipeline` is a `Pipeline`, or what makes one. `options` are those of `read` and `write`. Each
    input gets an outcome, with `input`, `output`, `status` and `error`; a bad file raises nothing.
    Several folders, types or outputs of the pipeline pair up in order, with an outcome for each.
    """
    names, files = _names(inputs), _names(plugins)
    for file in files:
        install_plugin(file)
    if not isinstance(pipeline, Pipeline):
        pipeline = Pipeline(pipeline)
    if not (folders := _names(output)):
        raise UsageError("a batch needs an output folder")
    if address := next(filter(is_address, folders), None):
        raise UsageError(f"{without_secrets(address)}: a batch goes to a folder, not an address")
    outlets = pair_up([("pipeline", pipeline)], folders, _names(ext), folders=True)
    batch = Batch(names, outlets, files, options)
    return batch.run(force=force, executor=executor, on_outcome=on_outcome)


def _names(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, (str, bytes))
    return [checked_name(name) for name in (given if several else [given])]
