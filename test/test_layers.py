"""Imports go downward only, in the order that the package's docstring gives."""

import ast
import graphlib
import re
from pathlib import Path

import sbm_ros

ROOT = Path(sbm_ros.__file__).parent
LAYERS = re.findall(r"^([a-z]+)  +[A-Z]", sbm_ros.__doc__, re.MULTILINE)
# They keep released import paths open, and nothing in the package may import them.
ENTRIES = {"__main__", "errors", "localization.training"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in ROOT.rglob("*.py")
    if path.stem != "__init__" and path.parent.name != "msg"
}


def imported(module):
    """The package's modules that `module` imports: at its top, in functions or for types."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    own = {name.removeprefix("sbm_ros.") for name in names if name.startswith("sbm_ros.")}
    return own & set(MODULES)


def layer(module):
    return module.partition(".")[0]


def test_the_docstring_lists_every_layer():
    assert sorted(LAYERS) == sorted({layer(module) for module in set(MODULES) - ENTRIES})


def test_no_layer_imports_one_below_it():
    upward = [
        f"{module} imports {other}"
        for module in sorted(set(MODULES) - ENTRIES)
        for other in imported(module)
        if other in ENTRIES or LAYERS.index(layer(other)) > LAYERS.index(layer(module))
    ]
    assert not upward


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: imported(module) for module in MODULES})
    assert len(list(order.static_order())) == len(MODULES)


def test_no_folder_is_deeper_than_two_levels():
    assert max(module.count(".") for module in MODULES) <= 2
