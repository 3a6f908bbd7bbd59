"""`hl.Math`: the one way to mark text as mathematics, and how it reads where there is no TeX."""

import re
from collections.abc import Callable, Iterator
from typing import Any, Self

from jaxhl.report import escapes

_TOKENS = re.compile(r"\\[a-zA-Z]+|\\.|\s+|.", re.DOTALL)
_SYMBOLS = {name: character for character, name in reversed(escapes.MATH.items())} | {
    **{"epsilon": "ϵ", "phi": "ϕ", "vartheta": "ϑ", "le": "≤", "ge": "≥", "ne": "≠", "to": "→"},
    **{"sim": "∼", "in": "∈", "mid": "|", "vert": "|", "lt": "<", "gt": ">", "ast": "*"},
    **{"prime": "′", "sum": "Σ", "prod": "Π", "int": "∫", "partial": "∂", "ldots": "…"},
    **{"dots": "…", "star": "*", "quad": " ", ",": " ", ";": " ", ":": " ", " ": " ", "!": ""},
    **dict.fromkeys(["left", "right", "big", "Big", "displaystyle"], ""),
    **{each: each for each in "{}%&#$_"},
    **{each: f" {each}" for each in ("log", "ln", "exp", "max", "min", "sup", "inf", "Pr")},
}
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "dot": "\u0307"}
_ACCENTS |= {"widehat": "\u0302", "widetilde": "\u0303", "overline": "\u0304"}
_FONTS = ("mathrm", "mathbf", "mathit", "mathcal", "mathbb", "boldsymbol", "text", "operatorname")
_SCRIPTS = {
    "^": dict(zip("0123456789+-*′", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻*′", strict=True)),
    "_": dict(zip("0123456789+-", "₀₁₂₃₄₅₆₇₈₉₊₋", strict=True)),
}


class Math:
    r"""TeX mathematics, for a caption, a header, a cell or a fit's label.

    `+` joins it to text, which stays text. `str()` gives its plain reading.

    Args:
        tex: The formula, without its dollars.

    Raises:
        ValueError: If it is empty, or would reach beyond one formula, as a dollar or a `%` does.

    Examples:
        >>> print("Bias of " + hl.Math(r"\alpha"))
        Bias of α
    """

    _pieces: tuple[tuple[str, bool], ...]
    """Each with whether it is TeX."""

    def __init__(self, tex: str) -> None:
        if not isinstance(tex, str):
            raise TypeError(f"Math takes a string of TeX, not {tex!r:.60}.")
        if problem := _problem(tex):
            raise ValueError(f"Math({tex!r:.200}) {problem}.")
        self._pieces = ((tex.strip(), True),)

    def __add__(self, other: "str | Math") -> Self:
        return self._joined(self, other)

    def __radd__(self, other: str) -> Self:
        return self._joined(other, self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Math) and self._pieces == other._pieces

    def __hash__(self) -> int:
        return hash(self._pieces)

    def __str__(self) -> str:
        return written(self, str, as_plain)

    def __repr__(self) -> str:
        return " + ".join(f"Math({s!r})" if is_tex else repr(s) for s, is_tex in self._pieces)

    @classmethod
    def _joined(cls, *parts: Any) -> Self:
        if not all(isinstance(part, str | Math) for part in parts):
            return NotImplemented
        self = object.__new__(cls)
        pieces = (p._pieces if isinstance(p, Math) else [(p, False)] for p in parts if p)
        self._pieces = tuple(piece for each in pieces for piece in each)
        return self


Text = str | Math


def as_text(value: object) -> Text:
    return value if isinstance(value, Math) else str(value)


def written(value: object, text: Callable[[str], str], math: Callable[[str], str]) -> str:
    """Anything, in a format that has these two ways to write."""
    if not isinstance(value, Math):
        return text(str(value))

    def spaced(piece: str) -> str:  # some formats strip their text
        body = piece.strip()
        return " " * piece[0].isspace() + text(body) + " " * bool(body and piece[-1].isspace())

    return "".join(math(piece) if is_tex else spaced(piece) for piece, is_tex in value._pieces)


def as_latex(tex: str) -> str:
    return "$" + "".join(f"\\{escapes.MATH[c]} " if c in escapes.MATH else c for c in tex) + "$"


def as_markdown(tex: str) -> str:
    """A bar would end a cell, and an angle bracket might start a tag."""
    names = {"|": r"\vert ", r"\|": r"\Vert ", "<": r"\lt ", ">": r"\gt "}
    return f"${''.join(names.get(token, token) for token in _TOKENS.findall(tex)).strip()}$"


def as_plain(tex: str) -> str:
    def script(mark: str, body: str) -> str:
        small = [_SCRIPTS[mark].get(character) for character in body]
        return "".join(filter(None, small)) if all(small) else mark + _bracketed(body)

    return _reading(tex, str, script)


def as_html(tex: str) -> str:
    def script(mark: str, body: str) -> str:
        return f"<sup>{body}</sup>" if mark == "^" else f"<sub>{body}</sub>"

    return _reading(tex, lambda text: escapes.for_html(text.replace("-", "−")), script)


def _reading(tex: str, text: Callable[[str], str], script: Callable[[str, str], str]) -> str:
    """In Unicode. A command that it does not know is left as typed."""
    tokens: Iterator[str] = iter(_TOKENS.findall(tex))

    def argument() -> str:
        return read(next((token for token in tokens if not token.isspace()), ""))

    def group() -> str:
        return "".join(map(read, iter(lambda: next(tokens, "}"), "}")))

    def read(token: str) -> str:
        name = token[1:] if token.startswith("\\") else None
        if token == "{":
            return group()
        if token in _SCRIPTS:
            return script(token, argument())
        if name in _ACCENTS:
            return argument() + _ACCENTS[name]
        if name in _FONTS:
            return argument()
        if name in ("frac", "tfrac", "dfrac"):
            return f"{_bracketed(argument())}/{_bracketed(argument())}"
        if name == "sqrt":
            return f"√{_bracketed(argument())}"
        if name and name not in _SYMBOLS:
            return text(f"{token} ")
        return text(_SYMBOLS[name] if name else " " if token == "~" else token)

    return " ".join(group().split())


def _bracketed(body: str) -> str:
    return body if body.isalnum() or len(body) == 1 else f"({body})"


def _problem(tex: str) -> str | None:
    """What would reach beyond the formula, and break the table around it."""
    tokens, depth = _TOKENS.findall(tex.strip()), 0
    if not tokens:
        return "is empty"
    if escapes.one_line(tex) != tex:
        return r"has a control character; write it as a raw string, as in r'\beta'"
    if "$" in tokens:
        return "has a dollar; leave those out"
    if bare := next((token for token in tokens if token in ("%", "&", "#", "\\", "\\\\")), None):
        return f"has a bare {bare}; it must be one formula, on one line"
    for token in tokens:
        if (depth := depth + (token == "{") - (token == "}")) < 0:
            break
    return "has braces that do not match" if depth else None
