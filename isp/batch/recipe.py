"""All that decides a picture apart from its input, in a form that reaches any worker."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import isp
from isp.base.errors import InputError, IspError, PipelineError
from isp.config import loader
from isp.config.description import Description
from isp.config.registry import load_plugin
from isp.config.sidecar import sidecar_of, with_sidecar
from isp.io.stills.exif.xmp import sidecar_notes
from isp.pipeline import Pipeline

_PLUGIN_MODULE = "isp_plugin_"  # how `load_plugin` begins the names of its modules
_loaded: dict[str, bytes] = {}  # the source of each plugin that this process has, by path


class Plugin(NamedTuple):
    path: str
    source: bytes


@dataclass(frozen=True)
class Recipe:
    yaml: str
    output: int  # which of the pipeline's
    open_formats: tuple[str, ...]  # nodes whose format came from a preset, and yields to the file's
    threads: int | None
    plugins: tuple[Plugin, ...]
    modules: tuple[str, ...]  # where other stages of the user's are declared
    reading: Mapping[str, Any]
    writing: Mapping[str, Any]
    notes: Mapping[str, Any]  # in place of each input's own
    version: str
    digest: str

    def description(self) -> Description:
        """Build it in a process that may never have seen the plugins."""
        if self.version != isp.__version__:
            raise IspError(f"the worker has isp {isp.__version__}, and the batch {self.version}")
        for module in self.modules:
            with suppress(ImportError):  # then the stage is named as unknown
                import_module(module)
        for plugin in self.plugins:
            _install(plugin)
        description = loader.load_text(self.yaml)
        for id in self.open_formats:
            node = replace(description.by_id[id], preset_values=frozenset({"format"}))
            description = description.with_node(node)
        return description


def make_recipe(
    description: Description,
    output: int,
    threads: int,
    plugins: Sequence[str],
    reading: Mapping[str, Any],
    writing: Mapping[str, Any],
    notes: Mapping[str, Any],
) -> Recipe:
    stages = [node.stage for node in description.nodes if not node.stage.built_in]
    homes = {each.function.__module__: each.function.__code__.co_filename for each in stages}
    paths = [os.path.abspath(path) for path in plugins]
    paths += [path for module, path in homes.items() if module.startswith(_PLUGIN_MODULE)]
    sent = tuple(Plugin(path, Path(path).read_bytes()) for path in dict.fromkeys(paths))
    modules = tuple(module for module in homes if not module.startswith(_PLUGIN_MODULE))
    open_formats = tuple(node.id for node in description.nodes if "format" in node.preset_values)
    # A stage from a notebook has no file, so its code stands in.
    unfiled = [
        (code.co_code, [value for value in code.co_consts if type(value) is not type(code)])
        for code in (each.function.__code__ for each in stages)
        if not os.path.isfile(code.co_filename)
    ]
    files = [*named_files(description), *paths, *filter(os.path.isfile, homes.values())]
    contents = sorted(set(map(_content_digest, files)))
    options = sorted({**reading, **writing, **notes}.items())
    parts = isp.__version__, description.yaml, output, open_formats, unfiled, contents, options
    return Recipe(
        description.yaml,
        output,
        open_formats,
        # Each worker counts its own cores, unless the user gave a number.
        None if threads == Pipeline(["isp.decode"]).threads else threads,
        sent,
        modules,
        reading,
        writing,
        notes,
        isp.__version__,
        digest_of(parts),
    )


def digest_of(parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def with_own_settings(digest: str, description: Description, input: str) -> str:
    """A recipe's digest for one input, whose sidecars are part of it."""
    with suppress(InputError):  # reading the picture will warn of it
        if notes := sidecar_notes(input):
            digest = digest_of((digest, sorted(notes.items())))
    own = with_sidecar(description, input, warn=False)
    if own is description:
        return digest
    files = set(named_files(own)) - set(named_files(description))
    # The text counts, and not the pipeline that it makes, whose paths change when a shoot moves.
    return digest_of((digest, sorted(map(_content_digest, [str(sidecar_of(input)), *files]))))


def named_files(description: Description) -> Iterator[str]:
    """The files that the pipeline's parameters name."""
    for node in description.nodes:
        if node.values.get("bypass") is not True:
            for name, value in node.values.items():
                if isinstance(value, Path):
                    if not value.exists():
                        raise PipelineError(f"{node.id}.{name}: {value} does not exist")
                    yield from (
                        str(file) for file in (value, *value.glob("**/*")) if file.is_file()
                    )


def _content_digest(path: str) -> tuple[str, str]:
    try:
        with open(path, "rb") as file:
            return os.path.basename(path), hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise PipelineError(f"{path}: cannot read: {error.strerror}") from error


def install_plugin(path: str) -> None:
    """Load a file of stages, again if it has been edited."""
    if not os.path.isfile(path):
        load_plugin(path)  # which names the fault
    _install(Plugin(os.path.abspath(path), Path(path).read_bytes()))


def _install(plugin: Plugin) -> None:
    """Load it in place, where its own data may be, or else a copy. Workers outlive edits."""
    if _loaded.get(plugin.path) == plugin.source:
        return
    path = Path(plugin.path)
    if plugin.path in _loaded or not path.is_file() or path.read_bytes() != plugin.source:
        folder = tempfile.mkdtemp(prefix="isp-plugin-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder, path.name)
        path.write_bytes(plugin.source)
    load_plugin(path)
    _loaded[plugin.path] = plugin.source
