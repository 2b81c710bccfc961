"""Dependencies point one way, among the Python packages and among the C++ directories."""

import ast
import re
from pathlib import Path

import pytest
import tustin

PACKAGE = Path(tustin.__file__).parent
CORE = Path(__file__).parents[2] / "cpp"

# Every package may also import _core and _common.
MAY_IMPORT = {
    "_common": set(),
    "_signal": set(),
    "_systems": set(),
    "_discretize": {"_systems", "_models"},
    "_display": {"_systems"},
    "_formulas": {"_systems", "_discretize", "_models"},
    "_models": {"_systems"},
    "_streaming": {"_systems", "_discretize", "_models"},
    "_export": {"_systems", "_models", "_streaming", "_display", "_formulas"},
    "_large": {"_systems", "_streaming"},
}
# Methods of TransferFunction whose work lies in a package above it. They import it on use.
MAY_IMPORT_ON_USE = {"_systems": {"_display", "_streaming"}}

MAY_INCLUDE = {
    "coefficients": set(),
    "simd": set(),
    "kernels": {"simd", "coefficients"},
    "engine": {"simd", "coefficients", "kernels"},
    "filters": {"simd", "coefficients", "kernels", "engine"},
    "bindings": {"simd", "coefficients", "kernels", "engine", "filters"},
}


def imports_of(source):
    """The packages that statements import, and those that are named in a string for later."""
    stated, named = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            stated |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            stated |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            named |= {node.value} if re.fullmatch(r"tustin\._[\w.]+", node.value) else set()
    return [
        {n.split(".")[1] for n in names if n.startswith("tustin.")} for names in (stated, named)
    ]


def test_an_import_by_name_is_seen():
    source = "import tustin._a.b\nfrom tustin import _c\nimport_module('tustin._d.e')"
    assert imports_of(source) == [{"_a", "_c"}, {"_d"}]


def test_every_module_lies_in_a_known_package():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "dask.py"}
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    below = {"_core", "_common", package, *MAY_IMPORT[package]}
    for path in (PACKAGE / package).glob("*.py"):
        stated, named = imports_of(path.read_text(encoding="utf-8"))
        assert stated <= below, path
        assert named <= below | MAY_IMPORT_ON_USE.get(package, set()), path


@pytest.mark.parametrize("directory", MAY_INCLUDE)
def test_a_directory_of_the_core_includes_only_those_below_it(directory):
    paths = list((CORE / directory).glob("*.?pp"))
    assert paths
    for path in paths:
        source = path.read_text(encoding="utf-8")
        included = set(re.findall(r'#include "(\w+)/', source))
        assert included <= {directory, *MAY_INCLUDE[directory]}, path
        assert directory == "bindings" or "pybind11" not in source, path
