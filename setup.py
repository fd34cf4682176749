"""Builds the C core and all Cython modules into one shared object. Metadata is in pyproject.toml.

Files are compiled side by side, and only if they, a file that they include, or the command have changed.
`reliakern/_core/__init__.py` tells Python where the modules are.
"""

import os
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

WARNINGS_AS_ERRORS = ["-Werror"] if os.environ.get("RELIAKERN_STRICT") else []
# Shared with csrc/library.mk. Fused multiply-adds are written out in the source; the compiler must add none of its own.
CORE_FLAGS = ["-O3", "-g0", *Path("csrc/flags.txt").read_text().split(), *WARNINGS_AS_ERRORS]
# The bindings hold no mathematics, and compile in half the time at -O1.
BINDING_FLAGS = ["-O1", "-g0", "-Wall", "-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION", *WARNINGS_AS_ERRORS]
BINDING_HEADERS = ["csrc", "csrc/include", numpy.get_include(), sysconfig.get_path("include")]
CYTHON = [sys.executable, "-m", "cython", "-3", "--directive", "cdivision=True", "--depfile"]
PRODUCTS = Path("build", f"python-{sys.implementation.cache_tag}-{sysconfig.get_platform()}")


def files(folder: str, pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path(folder).rglob(pattern))


def is_current(product: Path, command: list[str]) -> bool:
    """Whether the same command made the product, and none of the files that it read then has changed."""
    try:
        made = product.stat().st_mtime
        rule = Path(f"{product}.dep").read_text().replace("\\\n", " ").partition(": ")[2]
        inputs = [Path(name.replace("\\ ", " ")) for name in re.split(r"(?<!\\)\s+", rule.strip())]
        is_same_command = Path(f"{product}.command").read_text() == repr(command)
        return is_same_command and all(path.stat().st_mtime <= made for path in inputs)
    except FileNotFoundError:
        return False


def make(product: Path, command: list[str]) -> None:
    """The command must list the files that it reads in `product`.dep, as a rule for make."""
    if is_current(product, command):
        return
    record = Path(f"{product}.command")
    record.unlink(missing_ok=True)
    product.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run([*command, "-o", str(product)], check=True)
    record.write_text(repr(command))


class BuildOneObject(build_ext):
    def compile_source(self, source: str) -> str:
        product = PRODUCTS / Path(source).with_suffix(".o")
        flags = CORE_FLAGS
        if source.endswith(".pyx"):
            make(product.with_suffix(".c"), [*CYTHON, source])
            source = str(product.with_suffix(".c"))
            flags = [*BINDING_FLAGS, *(f"-I{folder}" for folder in BINDING_HEADERS)]
        make(product, [*self.compiler.compiler_so, *flags, "-MMD", "-MF", f"{product}.dep", "-c", source])
        return str(product)

    def build_extension(self, extension: Extension) -> None:
        # The slowest files go first, so that no processor waits at the end.
        sources = sorted(extension.sources, key=lambda name: ("vector" not in name, not name.endswith(".pyx")))
        with ThreadPoolExecutor(self.parallel or os.cpu_count()) as pool:
            objects = list(pool.map(self.compile_source, sources))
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
