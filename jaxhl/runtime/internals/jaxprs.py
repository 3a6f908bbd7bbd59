"""The layout of a trace. Where JAX has changed it, both layouts are read."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax

RULES = {"custom_jvp_call", "custom_vjp_call"}
"""The operations that call a function which has derivatives of its own."""
CALLS = {"jit", "pjit", "closed_call", "remat2", "checkpoint", *RULES}


def opened(closed: Any) -> tuple[Any, Sequence[Any]]:
    """A trace and its constants, whether or not it has any."""
    return getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())


def is_literal(atom: Any) -> bool:
    """Whether an operand is a number, `atom.val`, and no variable."""
    return hasattr(atom, "val")


def body_of(equation: Any) -> Any:
    """Of one of the `CALLS`."""
    return equation.params.get("call_jaxpr") or equation.params["jaxpr"]


def is_written_in(folder: str, equation: Any) -> bool:
    """Whether the function that an equation calls is known to come from this folder."""
    about = getattr(opened(body_of(equation))[0], "debug_info", None)
    return f" at {folder}" in (getattr(about, "func_src_info", None) or "")


def equations(closed: Any, skips: Callable[[Any], bool] = lambda _: False) -> Iterator[Any]:
    """All of them, in calls and loops too. A body that is called twice is read once."""
    waiting, seen = [opened(closed)[0]], set()
    while waiting:
        for equation in waiting.pop().eqns:
            if skips(equation):
                continue
            yield equation
            for setting in jax.tree.leaves(list(equation.params.values())):
                inner = opened(setting)[0]
                if hasattr(inner, "eqns") and id(inner) not in seen:
                    seen.add(id(inner))
                    waiting.append(inner)


def applied(equation: Any, operands: Sequence[Any]) -> list[Any]:
    """The results of an equation's operation on other operands."""
    params = equation.primitive.get_bind_params(equation.params)
    functions, params = params if isinstance(params, tuple) else ((), params)  # before JAX 0.10
    results = equation.primitive.bind(*functions, *operands, **params)
    return list(results) if equation.primitive.multiple_results else [results]


def as_function(closed: Any) -> Callable[..., Sequence[Any]]:
    """A trace, as a function that can be traced again."""
    from jax.extend.core import jaxpr_as_fun

    return jaxpr_as_fun(closed)
