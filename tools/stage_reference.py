"""Write docs/stages.md from the stages' declarations."""

from pathlib import Path

from isp.config.reference import accepted_values, default_value, describe
from isp.config.registry import built_in_names, find_stage

PAGE = Path(__file__).resolve().parent.parent / "docs" / "stages.md"


def reference() -> str:
    stages = [describe(find_stage(name, built_in=True)) for name in built_in_names()]
    lines = [
        "# Stages",
        "",
        "Written from the declarations by `tools/stage_reference.py`. `isp stages NAME` prints the",
        "same. Every node also has `bypass`.",
        "",
        " · ".join(f"[{stage['name']}](#{stage['name']})" for stage in stages),
    ]
    for stage in stages:
        lines += ["", f"## {stage['name']}", "", stage["description"]]
        if len(stage["inputs"]) > 1:
            lines += ["", f"Inputs: {', '.join(stage['inputs'])}."]
        if stage["parameters"]:
            lines += ["", "| Parameter | Default | Takes | Meaning |", "|---|---|---|---|"]
        for each in stage["parameters"]:
            cells = f"`{each['name']}`", default_value(each), accepted_values(each)
            lines.append(f"| {' | '.join(cells)} | {each['description']} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
