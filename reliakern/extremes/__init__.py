"""Statistical extremes: distributions of the largest and smallest values, and their fits to data."""

from .fits import ExtremeFit, Inference, TestResult, fit, plotting_positions
from .orders import kth_extreme, maximum, minimum

__all__ = ["ExtremeFit", "Inference", "TestResult", "fit", "kth_extreme", "maximum", "minimum", "plotting_positions"]
