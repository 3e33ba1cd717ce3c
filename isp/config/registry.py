"""Find stages by name: plugins first, so that a new built-in stage never displaces one."""

import hashlib
import pkgutil
import sys
from functools import cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from traceback import extract_tb
from typing import Any

from isp.base.errors import PipelineError, unknown
from isp.contract.declaration import BUILT_IN_PACKAGE, PLUGINS, Stage

BUILT_IN_PREFIX = "isp."  # names the built-in stage even where a plugin has taken its name


@cache
def built_in_names() -> tuple[str, ...]:
    modules = pkgutil.iter_modules(import_module(BUILT_IN_PACKAGE).__path__)
    return tuple(sorted(module.name for module in modules if not module.name.startswith("_")))


def stage_names() -> list[str]:
    load_entry_points()
    return sorted({*built_in_names(), *PLUGINS})


def find_stage(name: str, *, built_in: bool = False) -> Stage[..., Any]:
    """The stage of this name, in any letter case."""
    plain = name.removeprefix(BUILT_IN_PREFIX).casefold()
    if not built_in and not name.startswith(BUILT_IN_PREFIX):
        load_entry_points()
        for known, plugin in PLUGINS.items():
            if known.casefold() == plain:
                return plugin
    if plain not in built_in_names():
        broken = "".join(f" ({problem})" for problem in load_entry_points())
        raise PipelineError(unknown("stage", name, stage_names()) + broken)
    found: Stage[..., Any] = getattr(import_module(f"{BUILT_IN_PACKAGE}.{plain}"), plain)
    return found


@cache
def load_entry_points() -> tuple[str, ...]:
    """Import installed plugins, once. One that is broken stops only the pipelines that need it."""
    from importlib.metadata import entry_points

    problems = []
    for entry in entry_points(group=BUILT_IN_PACKAGE):
        try:
            loaded = entry.load()
        except Exception as error:
            problems.append(f"plugin {entry.value} failed to load: {error}")
        else:
            if isinstance(loaded, Stage):
                PLUGINS.setdefault(entry.name, loaded)
    return tuple(problems)


def load_plugin(path: str | Path) -> None:
    """Run a Python file, so that the stages and pixel formats in it become known."""
    file = Path(path).absolute()
    name = f"isp_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    spec = spec_from_file_location(name, file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise PipelineError(f"{path}: a plugin must be an existing .py file")
    if name in sys.modules:
        return
    sys.modules[name] = module = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        lines = [
            f":{at.lineno}" for at in extract_tb(error.__traceback__) if at.filename == str(file)
        ]
        raise PipelineError(
            f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}"
        ) from error
