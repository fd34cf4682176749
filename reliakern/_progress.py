"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

Report: TypeAlias = Callable[[float], None]

_NO_BAR = nullcontext()


def progress_bar(label: str, shown: bool) -> AbstractContextManager[Report | None]:
    """Gives a function to call with the share of the work done, or None if no bar is wanted."""
    return _shown_bar(label) if shown else _NO_BAR


@contextmanager
def _shown_bar(label: str) -> Iterator[Report]:
    from tqdm.auto import tqdm

    with tqdm(total=1.0, desc=label, bar_format="{l_bar}{bar}| {elapsed}") as bar:

        def report(done: float) -> None:
            bar.update(max(0.0, min(done, 1.0) - bar.n))

        yield report
        report(1.0)


def part_of(report: Report | None, start: float, share: float) -> Report | None:
    """For a piece of the work that begins at `start`."""
    return None if report is None else lambda done: report(start + share * done)
