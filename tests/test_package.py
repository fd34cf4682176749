import ast
import shutil
import subprocess
import sys

import pytest

from reliakern.examples import EXAMPLES
from tests.support import ROOT, python

# From the bottom up. Any other module is an application.
LAYERS = [
    {"_core", "_build", "_checks", "_errors", "_numerics", "_progress", "_results"},
    {"kernels", "spectral"},
    {"model"},
    {"analysis"},
]
PRINTED = {
    "lifeline": ["pipe 1, pipe 2, pipe 5", "3.7215", "4.4731", "4.48", "0.633", "cost 32.057", "cost 31.1"],
    "daniels": ["1.8239968", "2.3228127", "2.32"],
    "wind": ["603.2"],
    "earthquake": ["18.85"],
    "crossing": ["0.09073"],
    "fatigue": ["1.8168"],
    "inspection": ["2.847"],
    "bar": ["1.04309", "0.20401"],
    "calibration": ["1.0775"],
    "concrete": ["35.021", "39.337"],
    "checking": ["3.447  4.471", "11911.7"],
}


def layer(name):
    return next((k for k, names in enumerate(LAYERS) if name in names), len(LAYERS))


def test_imports_point_down():
    for path in (ROOT / "reliakern").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom | ast.Import):
                base = [*parts[: -getattr(node, "level", 0) or 0], *filter(None, [getattr(node, "module", None)])]
                for alias in node.names:
                    package, *rest = ".".join([*base, alias.name]).split(".")
                    assert package != "reliakern" or layer(rest[0] if rest else "") <= layer(parts[1]), path


def test_import_is_light():
    loaded = python("import reliakern, sys; print(*sys.modules)").stdout.split()
    assert "reliakern" in loaded and not {"scipy.stats", "matplotlib", "reliakern.spectral"} & set(loaded)


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    shutil.copytree(ROOT / "reliakern", tmp_path / "reliakern", ignore=shutil.ignore_patterns("*.so"))
    run = subprocess.run([sys.executable, "-S", "-c", "import reliakern"], cwd=tmp_path, capture_output=True, text=True)
    assert "make build" in run.stderr


def command(*arguments):
    return subprocess.check_output([sys.executable, "-W", "error", "-m", "reliakern", *arguments], cwd=ROOT, text=True)


def test_examples_are_listed():
    listing = command()
    assert all(name in listing for name in PRINTED) and set(PRINTED) == set(EXAMPLES)


@pytest.mark.parametrize("name", PRINTED)
def test_examples(name, tmp_path):
    output = command(name, "--plot", tmp_path / "picture.svg")
    assert [text for text in PRINTED[name] if text not in output] == []
    assert 'id="axes_2"' in (tmp_path / "picture.svg").read_text()


@pytest.mark.parametrize(("file", "message"), [("picture.txt", "format"), ("nowhere/picture.png", "no folder")])
def test_a_bad_file_is_refused_before_the_example_runs(file, message):
    run = python(f"import sys, reliakern.__main__ as m; sys.argv[1:] = 'lifeline', '--plot', {file!r}; m.main()")
    assert (run.returncode, run.stdout) == (2, "") and message in run.stderr
