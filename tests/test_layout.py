"""Packages keep out of each other's private names, and no two files need each other."""

import ast
import re
from collections import defaultdict

from tests.support import ROOT

TREES = {
    path.relative_to(ROOT).with_suffix("").parts: ast.parse(path.read_text())
    for path in (ROOT / "reliakern").rglob("*.py")
}
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}


def package_of(module):
    """The modules at the top count as one package."""
    return module[1] if len(module) > 2 else ""


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_NAMED_TUPLES


def imports(module):
    """The module and the name of each relative import, also of those within functions or for types alone."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                yield ((*source, alias.name), "") if (*source, alias.name) in TREES else (source, alias.name)


def mutual(needs):
    return sorted((a, b) for a in needs for b in needs[a] if a < b and a in needs.get(b, ()))


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.attr if isinstance(node, ast.Attribute) else node.id


def test_no_private_name_is_imported_from_another_package():
    assert [
        (module, name)
        for module in TREES
        for source, name in imports(module)
        if is_private(name) and package_of(source) != package_of(module)
    ] == []


def test_no_private_attribute_of_another_package_is_used():
    owners = defaultdict(set)
    for module, tree in TREES.items():
        for name in filter(is_private, defined_names(tree)):
            owners[name].add(package_of(module))
    assert [
        f"{'/'.join(module)}.py:{node.lineno} {node.attr}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in owners and package_of(module) not in owners[node.attr]
    ] == []


def test_no_two_python_files_import_each_other():
    assert mutual({module: {source for source, _ in imports(module)} for module in TREES}) == []


def test_no_two_c_files_call_each_other():
    sources = {
        str(path.relative_to(ROOT)): re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(), flags=re.DOTALL)
        for path in (ROOT / "csrc").rglob("*.c")
    }
    definition = re.compile(r"^(?!static)(?:\w[\w *]*[ *])?(rki?_\w+)\([^;{]*\)\s*\{", re.MULTILINE)
    homes = {name: file for file, text in sources.items() for name in definition.findall(text)}
    assert "rki_cut_system" in homes
    calls = {
        file: {homes[word] for word in re.findall(r"\w+", text) if word in homes} for file, text in sources.items()
    }
    assert mutual(calls) == []
