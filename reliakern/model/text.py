"""Short text for expressions and events."""

from .graph import Node, Op

_SYMBOLS = {"multiply": " * ", "divide": " / ", "power": " ** "}
_MAX_ARGUMENTS = 6
_DEPTH = 4


def _sum(terms: list[tuple[float, str]]) -> str:
    text = ""
    for weight, name in terms:
        size = f"{abs(weight):g}"
        term = size if not name else name if size == "1" else f"{size} * {name}"
        text += f" {'-' if weight < 0 else '+'} {term}" if text else f"-{term}" if weight < 0 else term
    return text


def describe(node: Node, depth: int = _DEPTH, enclosed: bool = False) -> str:
    """The top of the graph, with "..." for the rest."""
    if node.label is not None and node.label.name:
        return node.label.name
    op, data, count = node.op, node.data, len(node.args)
    if op == Op.CONSTANT:
        return f"{data:g}"
    if op in (Op.VARIABLE, Op.NORMAL):
        return type(node).__name__
    if depth == 0:
        return "..."
    infix = op in _SYMBOLS or op in (Op.LINEAR, Op.NOT) or (op == Op.GATE and data in (1, count))
    parts = [describe(arg, depth - 1, infix) for arg in node.args[:_MAX_ARGUMENTS]]
    parts += ["..."] * (count > _MAX_ARGUMENTS)
    if op == Op.LINEAR:
        text = _sum([*zip(data[0], parts, strict=False), *[(data[1], "")] * (abs(data[1]) > 1e-300)])
    elif op in _SYMBOLS:
        text = _SYMBOLS[op].join(parts)
    elif op in (Op.COMPONENT, Op.OBSERVED):
        text = f"{parts[0]} {'==' if op == Op.OBSERVED else data} 0"
    elif op == Op.NOT:
        return f"~{parts[0]}"
    elif op == Op.GATE and infix:
        text = (" | " if data == 1 else " & ").join(parts)
    elif op == Op.GATE:
        return f"at_least({data}, [{', '.join(parts)}])"
    else:
        name = data.name if op == Op.CALL else ("minimum" if data == 1 else "maximum") if op == Op.RANK else op
        return f"{name}({', '.join(parts)})"
    return f"({text})" if enclosed else text
