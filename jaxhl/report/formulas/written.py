"""Reading the notation of the models' docstrings, in which a space multiplies."""

import ast
import re

from jaxhl.distributions.registry import GENERATORS

Equations = dict[str, ast.expr]
"""Each letter's definition. The first is that of F, the cdf."""

_FAMILY = re.compile(r"(?:(?P<letter>\w) (?:= )?)the `(?P<name>\w+)` family of (?:G = )?")
_ASIDE = re.compile(r", (?:the regularized .*|for x < .*|with 0 < .*)$")


def equations(text: str) -> Equations:
    """From such as "F = G^a, with G = tanh(x / 2)". `ValueError` if it is not of that kind."""
    text = _ASIDE.sub("", " ".join(text.split()).removesuffix("."))
    found: Equations = {}
    for piece in re.split(r", with | and (?=\w+ = )", text):
        if family := _FAMILY.match(piece):
            own = of_family(GENERATORS[family["name"]])
            names = {"F": family["letter"]} | ({"G": "U"} if family["letter"] == "G" else {})
            found |= renamed(own, names) | {names.get("G", "G"): tree(piece[family.end() :])}
        else:
            letter, _, formula = piece.partition(" = ")
            found[letter] = tree(formula)
    return found


def of_family(generator: object) -> Equations:
    """In terms of G."""
    found = equations("F = " + (generator.__doc__ or "").partition("\n\n")[0])
    return found | ({"S": tree("1 - G")} if "S" in names_in(found) else {})


def tree(formula: str) -> ast.expr:
    """It is parsed, and never run."""
    source = re.sub(r"\blog (\w+)", r"log(\1)", formula).replace("²", "^2").replace(";", ",")
    source = re.sub(r"(?<=[\w)]) (?=[\w(])", " * ", source).replace("^", "**")
    try:
        parsed = ast.parse(source, mode="eval").body
    except SyntaxError:
        raise ValueError(f"Not a formula: {formula!r:.60}") from None
    plain = ast.BinOp | ast.UnaryOp | ast.Call | ast.Name | ast.Constant | ast.Load
    steps = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow | ast.USub
    for node in ast.walk(parsed):
        is_odd_call = isinstance(node, ast.Call) and not isinstance(node.func, ast.Name)
        is_text = isinstance(node, ast.Constant) and not isinstance(node.value, int | float)
        if is_odd_call or is_text or not isinstance(node, plain | steps):
            raise ValueError(f"Not a formula: {formula!r:.60}")
    return parsed


def names_in(found: Equations) -> set[str]:
    """The letters and the parameters that they use."""
    nodes = [node for each in found.values() for node in ast.walk(each)]
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in functions}


def renamed(found: Equations, names: dict[str, str]) -> Equations:
    def copied(node: ast.expr) -> ast.expr:
        match node:
            case ast.Name(name):
                return ast.Name(names.get(name, name), ast.Load())
            case ast.BinOp(left, operation, right):
                return ast.BinOp(copied(left), operation, copied(right))
            case ast.UnaryOp(sign, operand):
                return ast.UnaryOp(sign, copied(operand))
            case ast.Call(function, arguments):
                return ast.Call(function, list(map(copied, arguments)), [])
        return node

    return {names.get(letter, letter): copied(each) for letter, each in found.items()}
