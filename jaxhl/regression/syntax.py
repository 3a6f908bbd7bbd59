"""From a formula's text to its terms, refusing arithmetic that would be read as something else."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxhl import limits

QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")
"""A string, or a name in backticks."""
_MOST_PRODUCTS = 50_000  # formulaic forms every product of terms before it drops the repeats


class Ambiguity(NamedTuple):
    """A spelling that is sound for groups, and a mistake if all these factors are quantities."""

    labels: list[str]
    message: str


class Parsed(NamedTuple):
    terms: list[Any]
    """formulaic's terms, in which every factor but a number is to be looked up by its label."""
    is_code: dict[str, bool]
    """By label: whether a factor is an expression or the name of a column."""
    doubts: list[Ambiguity]


def parse(text: str, legacy: bool) -> Parsed:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError
    from formulaic.parser.types import Factor, Term

    aliases = _Aliases(text)
    try:
        plain = text if legacy else aliases.hidden()
        doubts = [] if legacy else list(_doubts(plain, aliases))
        terms = Formula(plain)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"Cannot read the formula {text!r}: {aliases.show(first_line(error)).rstrip('.')}. "
            "Arithmetic and comparisons go inside I(), as in I(x**-1), and an unusual name inside "
            "backticks."
        ) from None
    if not isinstance(terms, SimpleFormula):
        raise ValueError(
            f"Give only the covariates, as in 'age + sex', with no ~ or |; not {text!r}. "
            "Name the lifetimes with time= and event=."
        )
    kinds = {"1": "literal"}

    def labelled(factor: Any) -> Any:
        label, kind = aliases.label(factor), factor.eval_method.value
        if kinds.setdefault(label, kind) != kind and not legacy:
            raise ValueError(
                f"In {text!r}, {label} is both a column and a term; rename the column."
            )
        return factor if kind == "literal" else Factor(label, eval_method="lookup")

    named = list(dict.fromkeys(Term(map(labelled, term.factors)) for term in terms))
    return Parsed(named, {k: v == "python" for k, v in kinds.items() if v != "literal"}, doubts)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


class _Aliases:
    """Plain stand-ins for names in backticks, since formulaic confuses those that are alike."""

    def __init__(self, text: str) -> None:
        self.text, self._names = text, dict[str, str]()
        self._prefix = "_name"
        while self._prefix in text:
            self._prefix += "x"

    def hidden(self) -> str:
        from formulaic.parser.algos import tokenize

        plain = QUOTED.sub(self._hide, self.text)
        # As a term of its own, `x` must be the same as x.
        for token in reversed(list(tokenize(plain))):
            if re.fullmatch(r"(?!in$)[^\W\d][\w.]*", name := self._names.get(token.token, "")):
                plain = plain[: token.source_start] + name + plain[token.source_end + 1 :]
        return plain

    def _hide(self, found: re.Match[str]) -> str:
        if (name := found[2]) is None:
            return found[0]
        alias = f"{self._prefix}{name.encode().hex()}_"
        self._names[alias] = name
        return f" {alias} "

    def show(self, code: str) -> str:
        return re.sub(f"{self._prefix}[0-9a-f]*_", lambda found: f"`{self._names[found[0]]}`", code)

    def label(self, factor: Any) -> str:
        """What the factor is called in the names of coefficients."""
        is_name = factor.eval_method.value == "lookup" and factor.expr in self._names
        return self._names[factor.expr] if is_name else self.show(factor.expr)


def _doubts(plain: str, aliases: _Aliases) -> Iterator[Ambiguity]:
    """Work out the terms from the leaves up, and look at each operator before it is applied."""
    from formulaic.parser import DefaultFormulaParser

    nodes = [DefaultFormulaParser().get_ast(plain)]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    terms = {}
    for node in reversed(nodes):
        if not hasattr(node, "operator"):
            terms[id(node)] = node.to_terms()
            continue
        sides = [terms[id(each)] for each in node.args]
        if not sides or (node.operator.structural and len(sides) == 2):
            return  # a ".", "~" or "|", which the caller refuses
        if misreading := _misreading(node, sides):
            factors, fault = misreading
            message = f"In {aliases.text!r}, {aliases.show(fault)}"
            if not factors:
                raise ValueError(message)
            yield Ambiguity([aliases.label(each) for each in factors], message)
        if _is_too_large(node.operator.symbol, sides):
            raise ValueError(
                f"In {aliases.text!r}, {aliases.show(_spelled(node))} has too many interactions: "
                f"a design may have {limits.DESIGN_COLUMNS} columns. Write out those that you need."
            )
        terms[id(node)] = node.operator.to_terms(*sides)


def _misreading(node: Any, sides: list[Any]) -> tuple[list[Any], str] | None:
    """The factors that must be quantities for this to be a mistake, and what to write instead."""
    symbol, left, right = node.operator.symbol, sides[0] if len(sides) == 2 else (), sides[-1]
    first, second = _factors(left), _factors(right)
    if symbol == "-" and set(map(str, right)) - {"1"} and not set(left) & set(right):
        before = "".join(f"{factor.expr} " for factor in first[-1:])
        taken = _spelled(node.args[-1], inner=True)
        return [], (
            f"the minus takes {taken} out of the terms, and it is not among them. To subtract, "
            f"write I({before}- {taken})."
        )
    if symbol not in ("^", "**", "/", "*", ":"):
        return None
    meant = f"For arithmetic, write I({_spelled(node)})."
    if symbol in ("^", "**"):
        is_lone = sum(term.degree > 0 for term in left) < 2
        return ([], f"{symbol} crosses terms, and is not a power. {meant}") if is_lone else None
    if symbol == "/":
        both = first + second if first and second else []
        return both, f"/ nests terms (a / b is a + a:b), and does not divide. {meant}"
    for side, terms in zip(node.args, sides, strict=True):
        if _spelled(side).endswith(" - 1"):
            return _factors(terms), f"- 1 takes out the intercept, and does not subtract. {meant}"
    if symbol == "*" and any(not t.degree and str(t) != "1" for t in (*left, *right)):
        return [], f"* crosses terms, and does not multiply by a number. {meant}"
    if min(len(left), len(right)) == 1 and (shared := [f for f in first if f in second]):
        name = shared[0].expr
        return shared, f"{name} crossed with itself is only {name}. Its square is I({name}**2)."
    return None


def _is_too_large(symbol: str, sides: list[Any]) -> bool:
    if symbol in ("^", "**"):
        power = "".join(map(str, sides[1]))
        return power.isdecimal() and len(sides[0]) ** min(int(power), 64) > _MOST_PRODUCTS
    return symbol in ("*", ":") and math.prod(map(len, sides)) > 4 * limits.DESIGN_COLUMNS


def _factors(terms: Any) -> list[Any]:
    return [f for term in terms for f in term.factors if f.eval_method.value != "literal"]


def _spelled(node: Any, inner: bool = False) -> str:
    """The node as Python's arithmetic."""
    if not hasattr(node, "operator"):
        return str(node.token)
    symbol = {"^": "**", "**": "**", ":": " * "}.get(node.operator.symbol)
    parts = [_spelled(each, inner=True) for each in node.args]
    if len(parts) == 1:
        return node.operator.symbol + parts[0]
    text = (symbol or f" {node.operator.symbol} ").join(parts)
    return f"({text})" if inner else text
