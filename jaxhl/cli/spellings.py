"""Priors and censoring schemes, as they are typed. Nothing is evaluated."""

import inspect
import re
from types import ModuleType
from typing import Any

import jaxhl as hl
from jaxhl.distributions.expressions import split
from jaxhl.errors import unknown

_CALL = re.compile(r"\s*([\w-]+)\s*\((.*)\)\s*")
_NAMED = re.compile(r"([^=(]+)=(.*)")
_LONGEST_RUN = 1_000_000


def priors(texts: list[str]) -> dict[str, Any]:
    """From such as "alpha=gamma(2,1),theta=Weibull(2,1)"."""
    found = {}
    for text in (item for each in texts for item in split(each)):
        if not (pair := _NAMED.fullmatch(text)):
            raise ValueError(f"--prior: {text!r:.60} is not NAME=PRIOR, as in 'alpha=gamma(2,1)'.")
        if (name := pair[1].strip()) in found:
            raise ValueError(f"--prior: {name} is given twice.")
        found[name] = _called(pair[2], "prior", hl.priors)
    return found


def schemes(texts: list[str] | None) -> Any:
    """One, from a share or such as "hybrid(15,2.5)"; or a dict, of several or of LABEL=SCHEME."""
    found: dict[str, Any] = {}
    for text in texts or ():
        pair = _NAMED.fullmatch(text)
        label, spelling = (pair[1].strip(), pair[2].strip()) if pair else (text.strip(),) * 2
        if label in found:
            raise ValueError(f"--censoring: {label} is given twice.")
        found[label] = _scheme(spelling)
        if len(texts or ()) == 1 and not pair:
            return found[label]
    return found or None


def _scheme(text: str) -> Any:
    if text.lower() == "none":
        return None
    if not isinstance(share := _value(text, bare=True), float):
        return _called(text, "censoring", hl.censoring)
    if not 0 < share < 1:
        raise ValueError(f"--censoring: {text!r} is not between 0 and 1; write 0.2 for 20%.")
    return share


def _called(text: str, option: str, module: ModuleType | None = None) -> Any:
    """A function of the module, or else a model, with its arguments."""
    if not (call := _CALL.fullmatch(text)):
        example = "gamma(2,1)" if option == "prior" else "hybrid(15,2.5)"
        raise ValueError(f"--{option}: write {text!r:.60} with its arguments, as in '{example}'.")
    name = call[1].lower().replace("-", "_")
    known = module.__all__ if module else []
    if name in known:
        make = getattr(module, name)
        names = list(inspect.signature(make).parameters)
    else:
        try:
            make = hl.model(call[1])
        except ValueError:
            raise unknown(f"--{option}", call[1], known or hl.models(), strict=True) from None
        names = list(make.param_names)
    items = split(call[2])
    if names in (["removed"], ["times"]) and not call[2].lstrip().startswith("["):
        items = [f"[{call[2]}]"]
    pairs = [_NAMED.fullmatch(item) for item in items]
    by_name = {pair[1].strip(): _value(pair[2].strip()) for pair in pairs if pair}
    try:
        return make(
            *(_value(x) for x, pair in zip(items, pairs, strict=True) if not pair), **by_name
        )
    except TypeError:
        usage = f"{call[1]}({','.join(names)})"
        raise ValueError(f"--{option}: write {usage}; not {text!r:.60}.") from None


def _value(text: str, bare: bool = False) -> Any:
    """A number, a word, a distribution, or a list in which 0*5 is five zeros."""
    if text.startswith("[") and text.endswith("]"):
        return [value for item in split(text[1:-1]) for value in _run(item)]
    try:
        return float(text)
    except ValueError:
        is_call = "(" in text and not bare
        return _called(text, "censoring") if is_call else text.strip("'\"")


def _run(text: str) -> list[Any]:
    value, star, times = text.partition("*")
    if star and not (times.strip().isdecimal() and int(times) <= _LONGEST_RUN):
        raise ValueError(f"In {text!r:.60}, what follows * must count the repeats, as in 0*5.")
    return [_value(value.strip(), bare=True)] * (int(times) if star else 1)
