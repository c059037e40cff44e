"""The rooms of docs/architecture.md: what each may import, and how large it may grow."""

import ast
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
EVCS = "problems.evcs"
KERNELS = ["_kernels", "_catchments"]  # what problems and algorithms both compile
BASICS = [*KERNELS, "problems.arrays", "problems.errors", "problems.parameters"]
BASICS += ["problems.threads", "problems._csv_text", "problems._watchers"]
PHYSICS = [f"{EVCS}.grid", f"{EVCS}.traffic", f"{EVCS}.weather"]
SETTINGS = [f"{EVCS}.settings", f"{EVCS}.network_settings", f"{EVCS}.operation_settings", f"{EVCS}.reading"]
MODEL = [f"{EVCS}.{name}" for name in ("case", "cost", "limits", "model", "plan", "risk", "sizing")]
MODEL += [f"{EVCS}.{name}" for name in ("_allowed", "_assessment", "_dispatch", "_objectives")]
MODEL += [f"{EVCS}.money", f"{EVCS}.operation"]
ONE_RUN = ["sweep.config", "sweep.overrides", "sweep.runner", "sweep.specs", "sweep.targets"]
ONE_RUN.append("sweep.config_file")

# A module follows the longest entry that it starts with, and may always import from within that entry.
MAY_IMPORT = {
    **dict.fromkeys((*KERNELS, "algorithms", "algorithms.parts", "problems"), KERNELS),
    "algorithms.siting_parts": [*KERNELS, "algorithms.parts"],
    f"{EVCS}.grid": [*BASICS, f"{EVCS}.reading"],
    f"{EVCS}.weather": [*BASICS, f"{EVCS}.reading"],
    f"{EVCS}.traffic": [*BASICS, *SETTINGS, f"{EVCS}.grid"],
    f"{EVCS}.inputs": [*BASICS, *SETTINGS, *PHYSICS, *MODEL, "problems.suite"],
    "problems.suite": BASICS,
    **{name: [*BASICS, *SETTINGS, *PHYSICS, *MODEL] for name in (*MODEL, *SETTINGS)},
    "store": BASICS,
    "_cache": ["store"],
    "referee": BASICS,
    "placement": ["problems", "render", "sweep"],
    "paper": ["_cache", "api", "problems", "render", "report", "scenarios", "scoring", "store", "sweep"],
    "sweep": ["algorithms", "conf", "problems", "referee", "store"],
    "scoring": [*BASICS, "problems.fronts", "problems.suite", "store", "_cache"],
    "render": [*BASICS, "store", "_cache"],
    "report": [*BASICS, "problems.suite", "render", "scoring", "store", "_cache"],
    "report._stations": ["problems", "render", "report", "scoring", "store", "sweep._trust", "_cache"],
    "planning.search": [
        "algorithms.siting_parts._warm_up",
        "planning",
        "problems",
        "render",
        "store",
        *ONE_RUN,
    ],
    "planning": ["problems", "render", "store", "scoring.subsets", *ONE_RUN],
    "scenarios": ["problems", "render", "store"],
    "importing": ["problems", "render", "scoring", "store", "sweep"],
    "suite": [
        "algorithms",
        "planning",
        "problems",
        "referee",
        "render",
        "report",
        "scoring",
        "store",
        "sweep",
    ],
    "tuning": ["problems", "render", "scoring", "store", "sweep"],
}
FRONT_DOORS = ("", "__main__", "api", "cli", "conf", "moved")


@cache
def modules():
    found = {}
    for folder in ("moteo_bench", "problems", "algorithms", "conf"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            found[".".join(part for part in parts if part not in ("moteo_bench", "__init__"))] = path
    return found


@cache
def imports(module):
    """Our modules that it imports anywhere: at the top, in a function or for type checking."""
    found = set()
    for node in ast.walk(ast.parse(modules()[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith("moteo_bench."):
            source = node.module.removeprefix("moteo_bench").lstrip(".")
            for alias in node.names:
                inner = f"{source}.{alias.name}".lstrip(".")
                found.add(inner if inner in modules() else source)
    return found


def within(module, room):
    return module == room or module.startswith(f"{room}.")


def test_each_room_imports_only_what_it_may():
    wrong = []
    for module in modules().keys() - set(FRONT_DOORS):
        if module.endswith("_released"):
            continue
        room = max((room for room in MAY_IMPORT if within(module, room)), key=len)
        for other in imports(module):
            if not any(within(other, allowed) for allowed in (room, *MAY_IMPORT[room])):
                wrong.append(f"{module} imports {other}")
    assert wrong == []


def test_the_source_uses_no_old_path_and_no_adapter():
    today = {module for module in modules() if not module.endswith("_released")}
    assert {(module, other) for module in today for other in imports(module) - today} == set()


def test_imports_form_no_circle():
    order = list(TopologicalSorter({module: imports(module) for module in modules()}).static_order())
    assert len(order) == len(modules())


def test_no_folder_has_more_than_20_modules():
    sizes = Counter(path.parent for path in modules().values())
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}


def test_the_wheel_lists_every_package():
    import tomllib

    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    packages = [name for name, path in modules().items() if path.name == "__init__.py"]
    assert sorted(listed) == sorted(f"moteo_bench.{name}".rstrip(".") for name in packages)
