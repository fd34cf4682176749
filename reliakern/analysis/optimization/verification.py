"""The check of a finished design by an analysis that shares nothing with the search.

A search is drawn to the places where its analysis errs on the safe-looking side, since designs are cheap there. FORM
starts from the last design point, so it can follow one failure mode while another overtakes it. A sampler that misses
a mode now and then is asked again and again, until a design passes. So the design is analysed once more: FORM from the
origin, and sampling with other random numbers.
"""

from typing import Any, TypeVar

from ..._checks import Array, Seed, seed_from
from ..._core.random import derived_seed
from ..._errors import BudgetError, ConvergenceError, warn_of_accuracy
from ...model.events import Event
from ..design_point.search import Undefined
from ..probability import Estimator
from .problem import Analysis, AnalysisResult

Found = TypeVar("Found", bound=AnalysisResult)

_RTOL_FACTOR = 4  # the check looks for gross errors, so a sixteenth of the samples will do...
_MAX_RTOL = 0.1  # ...as long as it can still see a missed failure mode of this share
_CHECK_STREAM = 1_000_003  # of the seed; far from the low numbers that an estimate derives for its own parts
_SAME_BETA = 0.005  # two design-point searches may differ by this much, which is 2% in pf at beta = 4
_JUMPS = 20  # and by this many times the roughness of beta


def rtol_of_check(rtol: float) -> float:
    return max(rtol, min(_RTOL_FACTOR * rtol, _MAX_RTOL))


def seed_of_check(rng: Seed) -> int:
    return int(derived_seed(seed_from(rng), _CHECK_STREAM))


def checking_estimator(event: Event, *, rtol: float, rng: Seed = 0, **options: Any) -> Estimator:
    """For a search that sampled with these options."""
    return Estimator(event, sensitivity=False, rtol=rtol_of_check(rtol), rng=seed_of_check(rng), **options)


def error_of_beta(beta: float, relative_error: float) -> float:
    """d beta = (pf/phi(beta)) d ln pf, and pf/phi(beta) is about 1/beta in the tail."""
    return relative_error / max(beta, 1.0)


def verified(result: Found, fresh: Analysis[Found], values: Array, *, needed: float, roughness: float = 0.0) -> Found:
    """The search's own result; or, with a warning, one that shows beta to be less than the `needed` one.

    `fresh` is an analysis that has not been used yet.
    """
    try:
        check = fresh.result(values)
    except (ConvergenceError, Undefined):
        # The search came to its design point by small steps. That a cold start finds none does not speak against it.
        check = result
    except BudgetError:
        warn_of_accuracy("max_calls left too few calls to check the result by a fresh analysis; raise it")
        check = result

    worse = check if check.beta < result.beta else result
    errors = error_of_beta(worse.beta, _relative_error(result) + _relative_error(check))
    if not worse.beta < needed - max(errors, _SAME_BETA, _JUMPS * roughness):
        return result
    warn_of_accuracy(
        f"the result is not safe: a fresh analysis gives beta {worse.beta:.3f}, where the search counted on "
        f"{needed:.3f}. There may be another failure mode; give each mode as an event of its own"
    )
    return worse


def _relative_error(result: AnalysisResult) -> float:
    """Of the sampling, or of FORM's multinormal integral."""
    return float(getattr(result, "error", None) or getattr(result, "integration_error", 0.0))
