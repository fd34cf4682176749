"""For costly models: designs of experiments, response surfaces, quantiles from few calls, fragility, and bounds."""

from .analysis.surfaces.adaptive import Quantiles, SrqResult
from .analysis.surfaces.advanced_mean_value import amvfo
from .analysis.surfaces.experiments import Experiments, central_composite, factorial
from .analysis.surfaces.fragility import Fragility, fragility
from .analysis.surfaces.inequalities import box_bound, one_sided_bound
from .analysis.surfaces.quadratic import Surface, fit
from .analysis.surfaces.srq import srq

__all__ = [
    "Experiments",
    "Fragility",
    "Quantiles",
    "SrqResult",
    "Surface",
    "amvfo",
    "box_bound",
    "central_composite",
    "factorial",
    "fit",
    "fragility",
    "one_sided_bound",
    "srq",
]
