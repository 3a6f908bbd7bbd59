"""A syntax tree as TeX, or as MathML, which a browser sets without a script."""

import ast
import dataclasses
import re
from collections.abc import Callable

from jaxhl.report import escapes, names

_SUM, _SIGNED, _PRODUCT, _FRACTION, _CALL, _ATOM = range(6)  # how tightly each kind binds


@dataclasses.dataclass(frozen=True)
class Markup:
    """Formats, which take the parts in order."""

    word: Callable[[str], str]
    number: str
    sign: str
    times: str
    fraction: str
    power: str
    subscript: str
    root: str
    brackets: str
    space: str

    def equation(self, letter: str, tree: ast.expr) -> str:
        left = self._name(letter) + (self.brackets.format(self.word("x")) if letter == "F" else "")
        return left + self.sign.format("=") + self._set(tree)[0]

    def _set(self, node: ast.expr, inline: bool = False) -> tuple[str, int]:
        """And how tightly it binds. In an exponent, a fraction is set `inline`."""

        def part(inner: ast.expr, least: int = _SUM, inline: bool = inline) -> str:
            text, binding = self._set(inner, inline)
            return text if binding >= least else self.brackets.format(text)

        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub() as operation, right):
                sign = "+" if isinstance(operation, ast.Add) else "−"
                return part(left) + self.sign.format(sign) + part(right, _PRODUCT), _SUM
            case ast.UnaryOp(_, operand):
                return self.sign.format("−") + part(operand, _PRODUCT), _SIGNED
            case ast.BinOp(left, ast.Mult(), right):
                binding = self._set(left, inline)[1]
                is_number = ast.unparse(right)[0].isdigit() and not _is_quotient(right)
                between = self.sign.format(self.times) if is_number else self.space
                text = part(left, _SIGNED) + between + part(right, _PRODUCT)
                return text, _SIGNED if binding == _SIGNED else _PRODUCT
            case ast.BinOp(ast.UnaryOp(sign, left), ast.Div(), right):
                return self._set(ast.UnaryOp(sign, ast.BinOp(left, ast.Div(), right)), inline)
            case ast.BinOp(left, ast.Div(), right) if inline:
                return part(left, _SIGNED) + self.sign.format("/") + part(right, _CALL), _SIGNED
            case ast.BinOp(left, ast.Div(), right):
                return self.fraction.format(part(left), part(right)), _FRACTION
            case ast.BinOp(left, ast.Pow(), right):
                return self.power.format(part(left, _ATOM), part(right, inline=True)), _CALL
            case ast.Call(ast.Name("sqrt"), [argument]):
                return self.root.format(part(argument)), _CALL
            case ast.Call(ast.Name(function), [first_argument, *others]):
                marks = (";", ",") if function == "I" else (",",) * len(others)
                rest = (self.sign.format(m) + part(x) for m, x in zip(marks, others, strict=False))
                inside = part(first_argument) + "".join(rest)
                return self.word(function) + self.brackets.format(inside), _CALL
            case ast.Name(name):
                return self._name(name), _ATOM
            case ast.Constant(int() | float() as value):
                digits, _, exponent = f"{value:.12g}".partition("e")
                if not exponent:
                    return self.number.format(digits), _ATOM
                ten = self.power.format(*map(self.number.format, (10, int(exponent))))
                return self.number.format(digits) + self.sign.format(self.times) + ten, _PRODUCT
        raise ValueError(f"There is no notation for {ast.unparse(node)}.")

    def _name(self, name: str) -> str:
        stem, number = re.fullmatch(r"(.+?)_?(\d*)", name).groups()  # type: ignore[union-attr]
        word = self.word(names.symbol(stem))
        return self.subscript.format(word, self.number.format(number)) if number else word


def _is_quotient(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)


def _tex_word(word: str) -> str:
    if word in escapes.MATH:
        return f"\\{escapes.MATH[word]} "
    is_letter = len(word) == 1 and word.isascii() and word.isalpha()
    return word if is_letter else rf"\mbox{{{escapes.for_latex(word)}}}"


TEX = Markup(
    _tex_word,
    number="{}",
    sign=" {} ",
    times=r"\times",
    fraction=r"\frac{{{}}}{{{}}}",
    power="{{{}}}^{{{}}}",
    subscript="{}_{{{}}}",
    root=r"\sqrt{{{}}}",
    brackets=r"{{\left({}\right)}}",
    space=r"\,",
)
MATHML = Markup(
    lambda word: f"<mi>{escapes.for_html(word)}</mi>",
    number="<mn>{}</mn>",
    sign="<mo>{}</mo>",
    times="×",
    fraction="<mfrac><mrow>{}</mrow><mrow>{}</mrow></mfrac>",
    power="<msup><mrow>{}</mrow><mrow>{}</mrow></msup>",
    subscript="<msub>{}{}</msub>",
    root="<msqrt>{}</msqrt>",
    brackets="<mrow><mo>(</mo><mrow>{}</mrow><mo>)</mo></mrow>",
    space='<mspace width="0.17em"></mspace>',
)


def as_tex(letter: str, tree: ast.expr) -> str:
    return TEX.equation(letter, tree).replace("−", "-")


def as_mathml(letter: str, tree: ast.expr) -> str:
    return f'<math display="block">{MATHML.equation(letter, tree)}</math>'
