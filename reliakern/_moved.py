"""Where released classes used to be. A pickle names the module of each class, so stored results need the old paths."""

import sys
from importlib import import_module
from types import ModuleType

# For each old module, the present module of each of its classes.
_MOVED = {
    "analysis.improvement": {"Directions": "analysis.optimization.post_optimal"},
    "analysis.optimization": {"Design": "analysis.optimization.design"},
    "analysis.sampling.estimation": {"Estimate": "analysis.simulation.estimation"},
}


def keep_old_paths() -> None:
    """Call it once the present modules are loaded. An old module that is gone gets a stand-in."""
    for old, classes in _MOVED.items():
        path = f"{__package__}.{old}"
        module = sys.modules.setdefault(path, ModuleType(path))
        for name, present in classes.items():
            setattr(module, name, getattr(import_module(f"{__package__}.{present}"), name))
