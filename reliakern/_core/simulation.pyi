import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .tape import Machine

def pcn_chains(
    machine: Machine,
    slot: NDArray[np.int32],
    level: float,
    points: Array,
    step_sizes: Array,
    normals: Array,
    steps: int,
    seed: int,
) -> Array: ...
def fly_rays(
    machine: Machine,
    slot: NDArray[np.int32],
    points: Array,
    velocities: Array,
    times: Array,
    reach: float,
    time_step: float,
) -> tuple[Array, int]: ...
def mixture_draw(arrays: object, picks: NDArray[np.int64], z: Array) -> None: ...
def mixture_log_ratio(arrays: object, u: Array, by_component: Array | None = None) -> Array: ...
