"""Keeping users' text as text, in each format."""

import html
import itertools
import re
import unicodedata

# Controls, lone surrogates, and the marks that reorder the text around them.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
)
_BREAKS = re.compile("\r\n|[\t\n\r\u2028\u2029]")
# An underscore inside a word starts no emphasis, and names such as ks_pvalue stay readable.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$#^{}@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_MARKDOWN_BLOCK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=:]))")

BREAK = r"\allowbreak{}"

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
MATH = {
    **{chr(ord("α") + i): name for i, name in enumerate(_GREEK.split()) if name != "-"},
    **{c: unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"},
    **{"Λ": "Lambda", "µ": "mu", "±": "pm", "×": "times", "·": "cdot", "∞": "infty", "ℓ": "ell"},
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∼": "sim", "→": "rightarrow"},
}
_LATEX = {
    **{c: "\\" + c for c in "#$%&_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # After \\ they would be read as its options.
    **{c: f"$\\{name}$" for c, name in MATH.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{c: f"$^{i}$" for i, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{c: f"$_{i}$" for i, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{'"': r"\texttt{\char34}", "`": r"\`{}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"},
    **{"–": "{--}", "—": "{---}", "−": "$-$", "…": r"\ldots{}", "°": r"$^\circ$", "\xa0": "~"},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def one_line(text: str) -> str:
    """Line breaks and tabs as spaces, and other control characters spelled out."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], _BREAKS.sub(" ", text))


def for_spreadsheet(text: str) -> str:
    """An apostrophe before whatever could start a formula, also where ";" separates cells."""
    return re.sub(r'(^|;)(?=[\s"]*[-=+@－＝＋＠])', r"\1'", one_line(text))


def for_html(text: str) -> str:
    # A notebook typesets what stands between two dollars, unless they are in different elements.
    return html.escape(one_line(text)).replace("$", "<span>$</span>")


def for_markdown(text: str) -> str:
    text = _MARKDOWN.sub(r"\\\g<0>", one_line(text).strip())
    return html.escape(_MARKDOWN_BLOCK.sub(r"\1\\", text), quote=False)


def for_latex(text: str, longest: int = 40) -> str:
    """Text that compiles with no package. pdfLaTeX shows other scripts as code points.

    A word of more than `longest` characters, such as a model's expression, may break across lines.
    """
    words = unicodedata.normalize("NFC", one_line(text)).split(" ")
    piece = re.compile(rf"[^(_/,]{{1,{longest}}}[(_/,]?|.")
    pieces = (piece.findall(word) if len(word) > longest else [word] for word in words)
    return " ".join(BREAK.join(map(_latex_word, each)) for each in pieces)


def is_in_latex_fonts(character: str) -> bool:
    return bool(_latex_character(character))


def _latex_word(text: str) -> str:
    parts = []
    for known, run in itertools.groupby(text, is_in_latex_fonts):
        characters = "".join(run)
        if known:
            pieces = re.split(r"(?<=([-',]))(?=\1)", characters)[::2]  # Break the ligatures.
            parts.append("{}".join("".join(map(_latex_character, piece)) for piece in pieces))
        else:
            points = " ".join(f"U+{ord(c):04X}" for c in characters)
            parts.append(rf"{{\ifdefined\Umathcode {characters}\else[{points}]\fi}}")
    return "".join(parts)


def _latex_character(character: str) -> str:
    """Empty where LaTeX's default fonts lack the character."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return ""
