"""Builds the C core and all Cython modules into one shared object. Metadata is in pyproject.toml.

Files are compiled side by side, and only if they, a file that they include, or the command have changed.
`reliakern/_core/__init__.py` tells Python where the modules are.
"""

import os
import re
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import Cython
import numpy
from Cython.Compiler.Main import compile_single
from Cython.Compiler.Options import CompilationOptions, default_options
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError

WARNINGS_AS_ERRORS = ["-Werror"] if os.environ.get("RELIAKERN_STRICT") else []
# Shared with csrc/library.mk. Fused multiply-adds are written out in the source; the compiler must add none of its own.
CORE_FLAGS = ["-O3", "-g0", *Path("csrc/flags.txt").read_text().split(), *WARNINGS_AS_ERRORS]
# The bindings hold no mathematics, and compile in half the time at -O1.
BINDING_FLAGS = ["-O1", "-g0", "-Wall", "-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION", *WARNINGS_AS_ERRORS]
BINDING_FLAGS += [f"-I{path}" for path in ("csrc", "csrc/include", numpy.get_include(), sysconfig.get_path("include"))]
# No binding is a public function, so none needs the code that would make it look like one of Python's.
CYTHON_OPTIONS = {"language_level": 3, "compiler_directives": {"cdivision": True, "binding": False}}
PRODUCTS = Path("build", f"python-{sys.implementation.cache_tag}-{sysconfig.get_platform()}")


def files(folder: str, pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path(folder).rglob(pattern))


def is_current(product: Path, settings: object) -> bool:
    """Whether the same settings made the product, and none of the files that it read then has changed."""
    try:
        made = product.stat().st_mtime
        rule = Path(f"{product}.dep").read_text().replace("\\\n", " ").partition(": ")[2]
        inputs = [Path(name.replace("\\ ", " ")) for name in re.split(r"(?<!\\)\s+", rule.strip())]
        has_same_settings = Path(f"{product}.command").read_text() == repr(settings)
        return has_same_settings and all(path.stat().st_mtime <= made for path in inputs)
    except FileNotFoundError:
        return False


def make(product: Path, settings: object, recipe: Callable[[], object]) -> str:
    """The recipe must list the files that it reads in `product`.dep, as a rule for make."""
    if not is_current(product, settings):
        record = Path(f"{product}.command")
        record.unlink(missing_ok=True)
        product.parent.mkdir(parents=True, exist_ok=True)
        recipe()
        record.write_text(repr(settings))
    return str(product)


def translate(source: str) -> str:
    """Cython to C, in this process: Cython takes several times longer to start than to translate a module."""
    product = PRODUCTS / Path(source).with_suffix(".c")

    def recipe() -> None:
        options = CompilationOptions(default_options, output_file=str(product), depfile=True, **CYTHON_OPTIONS)
        if compile_single(source, options, None).num_errors:
            raise CompileError(f"Cython could not translate {source}")

    return make(product, (Cython.__version__, CYTHON_OPTIONS), recipe)


class BuildOneObject(build_ext):
    def compile(self, source: str, product: Path, flags: list[str]) -> str:
        command = [*self.compiler.compiler_so, *flags, "-MMD", "-MF", f"{product}.dep", "-c", source]
        return make(product, command, lambda: subprocess.run([*command, "-o", str(product)], check=True))

    def build_extension(self, extension: Extension) -> None:
        core = [source for source in extension.sources if source.endswith(".c")]
        bindings = [source for source in extension.sources if source.endswith(".pyx")]
        # The slowest files go first, so that no processor waits at the end.
        core.sort(key=lambda source: "vector" not in source)
        with ThreadPoolExecutor(self.parallel or os.cpu_count()) as pool:
            jobs = []
            for source in core:
                jobs.append(pool.submit(self.compile, source, PRODUCTS / Path(source).with_suffix(".o"), CORE_FLAGS))
            for source in map(translate, bindings):
                jobs.append(pool.submit(self.compile, source, Path(source).with_suffix(".o"), BINDING_FLAGS))
        objects = [job.result() for job in jobs]
        target = self.get_ext_fullpath(extension.name)
        self.compiler.force = True
        self.compiler.link_shared_object(objects, target, libraries=extension.libraries)


class ShipHeader(build_py):
    """The public header goes where `get_include` looks for it."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("csrc/include", os.path.join(self.build_lib, "reliakern", "include"))


setup(
    ext_modules=[
        Extension("reliakern._core.modules", files("csrc", "*.c") + files("reliakern", "*.pyx"), libraries=["m"])
    ],
    cmdclass={"build_ext": BuildOneObject, "build_py": ShipHeader},
)
