"""What an estimator needs to know of a model, so that it needs no code for any one model.

Links are (k, ...). Each function is pure, and all but `order` keep NumPy values in NumPy.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxhl.distributions.parametric import Parametric
from jaxhl.numerics.precision import namespace

Model = type[Parametric]

# For each start of two components: half the distance between their log times, the link of the
# first one's weight, and what is added to the links that have no unit in each of the two.
_SPLITS = np.array(
    [
        [0.4, 0.0, 1.0, 1.0],
        [0.2, 0.0, 0.0, 2.5],
        [0.4, 0.0, -1.0, -1.0],
        [1.2, 0.0, 0.0, 0.0],
        [-0.2, 0.0, 0.0, 2.5],
        [0.7, -1.5, 1.0, 0.0],
        [0.7, 1.5, 0.0, 1.0],
        [0.2, 0.0, 0.0, -2.0],
    ]
)


def is_unit_free(model: Model) -> bool:
    """Whether `retimed` undoes any change in the unit of time."""
    return any(each.dimension for each in model._parameters.values())


def has_threshold(model: Model) -> bool:
    """Whether the support may start elsewhere than at 0: at `chain.start`."""
    return model._outline().start is not None


def is_bounded(model: Model) -> bool:
    """Whether the support ends: at `chain.end`."""
    return model._outline().bounded


def has_fixed_times(model: Model) -> bool:
    """Whether its definition holds times, as a spline's does, which are in the data's own unit."""
    return model._has_fixed_times


def has_jumps(model: Model) -> bool:
    """Whether its density jumps at fixed times, so that no change of time scale is smooth."""
    return model._has_jumps or any(has_jumps(part) for part, _ in model._parts)


def has_mass_at_infinity(model: Model) -> bool:
    """Whether it may, at some values of its parameters. `chain.top()` says how much."""
    return model._outline().leaks


def has_literal_steps(model: Model) -> bool:
    own = any(step.is_literal for step in model._outline().steps)
    return own or any(has_literal_steps(part) for part, _ in model._parts)


def has_formula(model: Model) -> bool:
    """Whether a user's formula is in it anywhere."""
    return model._confirmation is not None or any(has_formula(part) for part, _ in model._parts)


def formula_faults(model: Model, links: np.ndarray) -> list[str | None]:
    """For each column of links, what is wrong with a user's formula there, if anything."""
    found = [formula_faults(part, links[place]) for part, place in model._parts]
    if model._confirmation is not None:
        found.append(model._confirmation(links[: model._parts[0][1].start if found else None]))
    nothing = [None] * links.shape[1]
    return [next(filter(None, each), None) for each in zip(nothing, *found, strict=True)]


def has_breaks(model: Model) -> bool:
    """Whether the density may jump inside the support, as where a component's starts or ends."""
    parts = [part for part, _ in model._parts]
    ends = sum(part._outline().bounded for part in parts)
    starts = len(parts) > 1 and any(map(has_threshold, parts))
    return (
        model._has_jumps or starts or ends > model._outline().bounded or any(map(has_breaks, parts))
    )


def retimed(model: Model, links: Any, log_factor: Any) -> Any:
    """The links for times that are exp(log_factor) times as long, if the model `is_unit_free`."""
    xp, declared, moved = namespace(links, log_factor), model._parameters, list(links)
    for i, each in enumerate(declared.values()):
        if each.power:
            moved[i] = moved[i] * xp.exp(each.power * log_factor)
        if each.exponent:
            link = links[model.param_names.index(each.exponent)]
            moved[i] = moved[i] + each.dimension * log_factor * declared[each.exponent].from_link(
                link
            )
        else:
            moved[i] = moved[i] + each.dimension * log_factor
    return xp.asarray(moved)


def has_components(model: Model) -> bool:
    """Whether it joins two models anywhere. One of them can then shrink to a spike."""
    return len(model._parts) == 2 or any(has_components(part) for part, _ in model._parts)


def has_twins(model: Model) -> bool:
    """Whether two components are of one model, and so can change places."""
    return _is_twinned(model) or any(has_twins(part) for part, _ in model._parts)


def has_walls(model: Model) -> bool:
    """Whether a likelihood may jump, or cease to exist, inside the ranges of the parameters."""
    parameters = model._parameters.values()
    hidden_start = has_threshold(model) and not any(each.starts_support for each in parameters)
    return hidden_start or model._has_fixed_times or any(p.moves_a_break for p in parameters)


def moves_a_break(model: Model) -> np.ndarray:
    """(k,): the parameters along which it may jump."""
    return np.array([each.moves_a_break for each in model._parameters.values()])


def constraints(model: Model, links: np.ndarray) -> list[np.ndarray]:
    """What must be positive for links in range to make a distribution, as a spline's slopes."""
    of_parts = [each for part, place in model._parts for each in constraints(part, links[place])]
    return [*model._constraints(*links), *of_parts]


def order(model: Model, links: Any) -> Any:
    """Where each link comes from, once the twin with the smaller median is first: the place
    counted from 1, and negative if the link changes sign."""
    places = jnp.arange(1, len(links) + 1).reshape(-1, *[1] * (links.ndim - 1))
    return _ordered(model, jnp.stack(jnp.broadcast_arrays(links, places), 1))[:, 1]


def _ordered(model: Model, tagged: Any) -> Any:
    rows = list(tagged)
    for part, place in model._parts:
        rows[place] = _ordered(part, jnp.stack(rows[place]))
    if not _is_twinned(model):
        return jnp.stack(rows)
    (twin, first), (_, second) = model._parts
    both = twin._from_links(jnp.stack([jnp.stack(rows[at])[:, 0] for at in (first, second)], 1))
    medians = both.chain().quantile(jnp.zeros_like(both._values[0]))
    swapped = [*(-weight for weight in rows[: first.start]), *rows[second], *rows[first]]
    return jnp.where(medians[0] > medians[1], jnp.stack(swapped), jnp.stack(rows))


def _is_twinned(model: Model) -> bool:
    return len(model._parts) == 2 and model._parts[0][0] is model._parts[1][0]


def origins(model: Model, log_time: Any = 0.0) -> Any:
    """(k, m, ...): the links from which to start, for times near exp(log_time).

    A plain model has one origin, with every shape 1. Two components get several, apart in time
    and in shape, since no gradient parts them where they coincide. Each part that has a scale is
    moved to that time, even if the whole has none.
    """
    zero = np.zeros((len(_SPLITS) if has_components(model) else 1, *[1] * np.ndim(log_time)))
    return _origins(model, zero + log_time, zero, 0)


def _origins(model: Model, log_time: Any, sharper: np.ndarray, turn: int) -> Any:
    declared = list(model._parameters.values())
    if not model._parts:
        # A spline's coefficients, and other shapes of either sign, keep to their valid origin.
        shapes = [each.low == 0 and not each.dimension for each in declared]
        return retimed(model, np.multiply.outer(shapes, sharper) + model._origin, log_time)
    rows = [0 * log_time] * len(declared)
    if len(model._parts) == 2:
        apart, weight, *sharpers = np.roll(_SPLITS, turn, axis=0).T.reshape(-1, *sharper.shape)
        rows[0] = rows[0] + weight  # of a mixture; otherwise the first component takes this row
        for side, (part, place), own in zip((-1, 1), model._parts, sharpers, strict=True):
            rows[place] = _origins(part, log_time + side * apart, own, turn + 2 + side)
    else:
        ((part, place),) = model._parts
        if declared[-1].dimension and place.stop < len(rows) and not part._has_fixed_times:
            rows[-1], log_time = log_time, 0 * log_time  # a scale of its own takes the time
        rows[place] = _origins(part, log_time, sharper, turn)
    return namespace(log_time).stack(rows)
