"""Make a description from a preset's name, a file, a mapping or a list."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from isp import pipelines
from isp.base.errors import PipelineError, unknown
from isp.base.limits import MAX_NODES, MAX_PIPELINE_BYTES, MAX_PIPELINE_DEPTH
from isp.base.text import read_text
from isp.config.description import SOURCE, VERSION, Description, Node
from isp.config.registry import find_stage
from isp.config.yaml_tree import line_of, parse_yaml
from isp.contract.declaration import Stage
from isp.contract.parameters import REQUIRED

_TOP_KEYS = ("version", "extends", "sources", "stages", "set", "outputs")
_NODE_KEYS = ("id", "from", "before", "after")


def presets() -> dict[str, Path]:
    return {file.stem: file for file in sorted(Path(pipelines.__file__).parent.glob("*.yaml"))}


def load(given: Any) -> Description:
    if isinstance(given, Description):
        return given
    if isinstance(given, (str, os.PathLike)):
        return _load_file(given, Path(), ())
    return _Document("", Path(), ()).read(given)


def load_text(text: str, name: str = "pipeline") -> Description:
    return _Document(name, Path(), ()).read(parse_yaml(text, name))


def extended(
    base: Description, tree: Mapping[str, Any], name: str = "", folder: Path = Path()
) -> Description:
    """What a file would give that extended `base` with this `stages` and `set`."""
    return _Document(name, folder, ()).read(tree, base)


def _load_file(
    name: "str | os.PathLike[str]", folder: Path, chain: tuple[Path, ...]
) -> Description:
    preset = presets().get(name.casefold()) if isinstance(name, str) else None
    file = preset or folder / name
    if not file.suffix and not os.path.isfile(file):
        raise PipelineError(unknown("pipeline", name, presets()) + " (or give a YAML file)")
    text = read_text(file, MAX_PIPELINE_BYTES, PipelineError)
    if file.resolve() in chain or len(chain) > MAX_PIPELINE_DEPTH:
        raise PipelineError(f"{file} extends itself, or too many files")
    shown = file.name if preset else str(file)
    document = _Document(shown, file.parent, (*chain, file.resolve()), preset is not None)
    return document.read(parse_yaml(text, shown))


@dataclass(frozen=True)
class _Document:
    name: str
    folder: Path
    chain: tuple[Path, ...]  # the files that led here, through `extends`
    is_preset: bool = False

    def _where(self, container: Any, key: Any) -> str:
        if self.is_preset:  # the user did not write it, so its lines would only mislead
            return ""
        line = line_of(container, key)
        return f"{self.name}:{line}: " if line else f"{self.name}: " * bool(self.name)

    @contextmanager
    def _at(self, container: Any, key: Any) -> Iterator[None]:
        """Give an error the file and line of this entry."""
        try:
            yield
        except PipelineError as error:
            if self.name and str(error).startswith(f"{self.name}:"):
                raise
            raise PipelineError(f"{self._where(container, key)}{error}") from None

    def read(self, tree: Any, base: Description | None = None) -> Description:
        tree = {"stages": tree} if isinstance(tree, (list, tuple)) else tree
        with self._at(tree, None):
            if not isinstance(tree, Mapping) or not tree:
                raise PipelineError("a pipeline needs a list of `stages`, or `extends`")
            keys = {str(key).casefold(): key for key in tree}
            if len(keys) < len(tree):
                raise PipelineError("a key is given twice, in different letter case")
            description = base or Description((), ())
            # The version comes first: a newer file's other keys would only puzzle us.
            for name in sorted(keys, key=lambda name: (*_TOP_KEYS, name).index(name)):
                with self._at(tree, keys[name]):
                    if name not in _TOP_KEYS:
                        raise PipelineError(unknown("key", keys[name], _TOP_KEYS))
                    description = getattr(self, f"_{name}")(description, tree[keys[name]])
            if not description.nodes:
                raise PipelineError("a pipeline needs a list of `stages`, or `extends`")
        for node in description.nodes:
            _check_complete(description, node)
        return description

    def _version(self, description: Description, version: Any) -> Description:
        if str(version) not in (str(VERSION), f"{VERSION}.0"):
            raise PipelineError(f"this isp reads version {VERSION}, not {version!r}; upgrade isp")
        return description

    def _extends(self, description: Description, name: Any) -> Description:
        if not isinstance(name, (str, os.PathLike)):
            raise PipelineError("`extends` takes a preset's name or a file's")
        return _load_file(name, self.folder, self.chain)

    def _sources(self, base: Description, names: Any) -> Description:
        """The nodes that are extended go on reading the source in the same place of the list."""
        named = replace(base, sources=())
        if len(listed := _names(names, "sources")) > MAX_NODES:
            raise PipelineError(f"a pipeline is limited to {MAX_NODES} sources")
        for name in listed:
            _check_id(name, named)
            named = replace(named, sources=(*named.sources, name))
        if SOURCE in named.sources[1:]:
            raise PipelineError(f"{SOURCE!r} always stands for the first source; rename this one")
        if len(named.sources) < len(base.sources):
            raise PipelineError(f"the extended pipeline reads {len(base.sources)} sources")
        renamed = dict(zip(base.sources, named.sources, strict=False))
        nodes = [
            replace(node, inputs=tuple(renamed.get(id, id) for id in node.inputs))
            for node in base.nodes
        ]
        return replace(named, nodes=tuple(nodes))

    def _set(self, description: Description, settings: Any) -> Description:
        if not isinstance(settings or {}, Mapping):
            raise PipelineError("`set` takes a mapping, such as {tone.exposure: 0.5}")
        lines: dict[str, dict[int, None]] = {}
        for key, value in (settings or {}).items() if description.nodes else ():
            with self._at(settings, key):
                description = description.with_setting(key, value, self.folder, self.is_preset)
            if not self.is_preset and (line := line_of(settings, key)):
                id = description.node(key.rpartition(".")[0] or key).id
                lines.setdefault(id, {})[line] = None
        # A value may prove wrong only with a frame, and that error then names these lines.
        for id, numbers in lines.items():
            node, here = description.by_id[id], f"{self.name}:{','.join(map(str, numbers))}: "
            where = f"{node.where.removesuffix(': ')} or {here}" if node.where else here
            description = description.with_node(replace(node, where=where))
        return description

    def _outputs(self, description: Description, outputs: Any) -> Description:
        ids = [description.node(id).id for id in _names(outputs, "outputs")]
        return replace(description, outputs=tuple(dict.fromkeys(ids)))

    def _stages(self, base: Description, items: Any) -> Description:
        if not isinstance(items, (list, tuple)):
            raise PipelineError("`stages` takes a list, with `- ` before each stage")
        if len(items) + len(base.nodes) > MAX_NODES:
            raise PipelineError(f"a pipeline is limited to {MAX_NODES} nodes")
        description = base
        for position, item in enumerate(items):
            with self._at(items, position):
                node, options = self._node(item, description, self._where(items, position))
                description = _insert(description, node, options, extending=bool(base.nodes))
        return description

    def _node(self, item: Any, so_far: Description, where: str) -> tuple[Node, dict[str, Any]]:
        item = item if isinstance(item, Mapping) else {item: None} if _is_name(item) else {}
        options = {str(key).casefold(): item[key] for key in item if _is_option(key)}
        names = [key for key in item if not _is_option(key)]
        if not names:
            raise PipelineError("expected a stage, as `- demosaic` or `- tone: {exposure: 1}`")
        name, *strays = names
        stage = name if isinstance(name, Stage) else find_stage(str(name), built_in=self.is_preset)
        for stray in strays:
            with self._at(item, stray):
                if stray in stage.parameters:
                    raise PipelineError(f"indent {stray} further, so that it is under {stage.name}")
                raise PipelineError(unknown("key", stray, _NODE_KEYS))
        values = {} if item[name] is None else item[name]
        if not isinstance(values, Mapping):
            raise PipelineError(f"{stage.name} takes its parameters as a mapping: {{name: value}}")
        node = Node(_new_id(options.get("id"), stage.name, so_far), stage, where=where)
        for key, value in values.items():
            with self._at(values, key):
                node = node.with_value(str(key), value, self.folder, self.is_preset)
        return node, options


def _is_name(item: Any) -> bool:
    return isinstance(item, (str, Stage))


def _is_option(key: Any) -> bool:
    return str(key).casefold() in _NODE_KEYS


def _names(value: Any, key: str) -> list[str]:
    names: Sequence[Any] = value if isinstance(value, (list, tuple)) else [value]
    if not names or not all(isinstance(name, (str, int)) for name in names):
        raise PipelineError(f"`{key}` takes a node's id, or a list of them")
    return [str(name) for name in names]


def _new_id(given: Any, name: str, so_far: Description) -> str:
    if given is None:
        taken = {SOURCE, *_taken_ids(so_far)}
        numbered = (f"{name}_{count}" for count in range(2, MAX_NODES + 2))
        return next(id for id in (name, *numbered) if id.casefold() not in taken)
    _check_id(given, replace(so_far, sources=(SOURCE, *so_far.sources)))
    return str(given)


def _taken_ids(so_far: Description) -> set[str]:
    return {id.casefold() for id in (*so_far.sources, *so_far.by_id)}


def _check_id(given: Any, so_far: Description) -> None:
    letters = str(given).replace("-", "x").replace("_", "x")
    if not isinstance(given, (str, int)) or not letters.isalnum():
        raise PipelineError(f"an id is made of letters, digits, - and _, unlike {given!r}")
    if str(given).casefold() in _taken_ids(so_far):
        raise PipelineError(f"the id {given!r} is taken")


def _insert(
    so_far: Description, node: Node, options: dict[str, Any], extending: bool
) -> Description:
    """Append a node; or, in a pipeline that extends another, splice it into the chain."""
    nodes, outputs = list(so_far.nodes), so_far.outputs
    position, above = len(nodes), nodes[-1].id if nodes else so_far.sources[0]
    successors: list[Node] = []
    last = so_far.by_id[outputs[0]] if extending else None
    ends_in_encode = last is not None and last.stage.name == "encode"
    if last and ends_in_encode and node.stage.name != "encode" and set(options) <= {"id"}:
        options = {"before": last.id}
    if "before" in options:
        successors = [so_far.node(str(options["before"]))]
        position, above = nodes.index(successors[0]), successors[0].inputs[0]
    elif "after" in options:
        above = so_far.node(str(options["after"])).id
        position = nodes.index(so_far.by_id[above]) + 1
        successors = [each for each in nodes if above in each.inputs]
    inputs = [above]
    if "from" in options:
        earlier = replace(so_far, nodes=tuple(nodes[:position]))
        inputs = [earlier.input_id(name) for name in _names(options["from"], "from")]
    for successor in successors:
        rewired = tuple(node.id if id == above else id for id in successor.inputs)
        nodes[nodes.index(successor)] = replace(successor, inputs=rewired)
    nodes.insert(position, replace(node, inputs=tuple(inputs)))
    outputs = (nodes[-1].id,) if len(outputs) < 2 else outputs
    return replace(so_far, nodes=tuple(nodes), outputs=outputs)


def _check_complete(description: Description, node: Node) -> None:
    try:
        wanted, given = len(node.stage.inputs), len(node.inputs)
        if given < wanted or (given > wanted and not node.stage.takes_more_inputs):
            names = ", ".join(node.stage.inputs)
            raise PipelineError(f"takes {wanted} input(s), not {given}; write from: [{names}]")
        for name, parameter in node.stage.parameters.items():
            if parameter.default is REQUIRED and name not in node.values:
                raise PipelineError(f"needs the parameter {name} ({parameter.expected})")
        for feed in node.feeds:
            description.check_feed(feed)
    except PipelineError as error:
        raise PipelineError(f"{node.where}{node.id}: {error}") from None
