from .._checks import Array

TERMS: int

def evaluate(table: Array, z: Array, order: int, lower: float, upper: float) -> tuple[Array, int]: ...
