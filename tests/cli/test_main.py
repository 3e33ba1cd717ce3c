import json
import subprocess
import sys

import pytest

from isp.cli.options import parse_setting
from tests.cli.running import run


def test_help_imports_nothing_heavy():
    script = (
        "import sys, isp.cli\n"
        "try: isp.cli.main(['--help'])\n"
        "except SystemExit: print({'numpy', 'numba', 'cv2', 'rawpy'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "demo" in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "did you mean 'run'"),
        (["stages", "toen"], "did you mean 'tone'"),
        (["pipelines", "lvie"], "did you mean 'live'"),
        (["stages", "--jsno"], "--json"),
        (["explain", "sim:64x48", "--set", "tone.exposure"], "node.parameter=value"),
        (["explain", "sim:64x48", "--set", "tone.exposure=0,7"], "as 0.7"),
    ],
)
def test_a_wrong_call_exits_with_2_and_one_line(arguments, message):
    outcome = run(*arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err


def test_debug_lets_the_error_through():
    with pytest.raises(Exception, match="unknown stage"):
        run("stages", "toen", "--debug")


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.7", 0.7), ("2,1,1.5", [2, 1, 1.5]), ("[2, 1]", [2, 1]), ("a #1: b.cube", "a #1: b.cube")],
)
def test_settings(text, value):
    assert parse_setting(f"a.b={text}") == ("a.b", value)


def test_stages_and_pipelines_report():
    (amount,) = json.loads(run("stages", "blend", "--json").out)["parameters"]
    assert (amount["name"], amount["default"], amount["max"]) == ("amount", 0.5, 1)
    assert "from 0 up to 1" in run("stages", "blend").out
    assert "malvar" in run("pipelines", "live").out
    assert "develop" in [each["name"] for each in json.loads(run("pipelines", "--json").out)]


def test_the_schema_takes_the_presets_and_refuses_a_mistake():
    import jsonschema

    from isp.config.loader import presets
    from isp.config.yaml_tree import parse_yaml

    schema = json.loads(run("stages", "--schema").out)
    for file in presets().values():
        jsonschema.validate(parse_yaml(file.read_text(), "preset"), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"stages": [{"blend": {"amount": 2}}]}, schema)


def test_too_little_memory_to_load_the_compiler_is_named(tmp_path):
    script = (
        "import resource, sys, numpy, isp.cli\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + (60 << 20),) * 2)\n"
        "isp.cli.main(['run', 'sim:64x48', '-o', sys.argv[1]])"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.jpg"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.startswith("isp: out of memory; ")


@pytest.mark.parametrize(("seconds", "ends"), [(0.1, True), (60, False)])
def test_ctrl_c_waits_for_an_import_but_not_for_long(tmp_path, seconds, ends):
    (tmp_path / "slow.py").write_text(
        "import signal, time\n"
        f"signal.raise_signal(signal.SIGINT)\ntime.sleep({seconds})\nprint('imported')\n"
    )
    (plugin := tmp_path / "plugin.py").write_text("import slow\n")
    start = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "sys.path.append(sys.argv.pop()); from isp.cli import main; main()"
    )
    arguments = "run", "-", "-o", tmp_path / "a.y4m", "--plugin", plugin, tmp_path
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}  # it waits on a silent one
    with subprocess.Popen([sys.executable, "-c", start, *arguments], **pipes) as process:
        assert process.wait(50) == 130
        assert (b"imported" in process.stdout.read()) == ends
