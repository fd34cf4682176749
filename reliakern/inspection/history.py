"""What is known of a joint: how its cracks grow, and what was recorded of each of them."""

from typing import NamedTuple

from ..fatigue.loaded_crack import LoadedCrack
from ..model.expressions import Operand
from ..model.variables import Variable


class Record(NamedTuple):
    """Survival to a time. With a size it is a find as well; with a POD curve and no size, a no-find."""

    time: float
    pod: Variable | None = None
    size: float | None = None
    sizing_error: float = 0.0


class CrackHistory(NamedTuple):
    """Of one crack, from the start of service or from the repair that left it."""

    start: float
    initial: Operand
    records: tuple[Record, ...]


class JointHistory(NamedTuple):
    growth: LoadedCrack  # of the first crack; later ones differ in their initial size
    cycle_rate: Operand
    redrawn: tuple[Variable, ...]  # by each repair, besides the initial size
    cracks: tuple[CrackHistory, ...]  # the present one is the last

    @property
    def present(self) -> CrackHistory:
        return self.cracks[-1]

    def with_record(self, record: Record) -> "JointHistory":
        present = self.present._replace(records=(*self.present.records, record))
        return self._replace(cracks=(*self.cracks[:-1], present))

    def with_repair(self, time: float, initial: Operand) -> "JointHistory":
        return self._replace(cracks=(*self.cracks, CrackHistory(time, initial, ())))
