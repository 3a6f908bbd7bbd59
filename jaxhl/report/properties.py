"""`hl.properties`: a table of distributions' properties, whose names are parsed, never run."""

import dataclasses
import inspect
import re
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.functions import Functions
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.distributions.properties.information import Information
from jaxhl.distributions.properties.kernels import PROBABILITY, checked
from jaxhl.distributions.properties.location import Location
from jaxhl.distributions.properties.moments import Moments
from jaxhl.errors import refuse_tracers, unknown
from jaxhl.report import verdicts
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_NO_NUMBER = ("support", "sample", "fisher_information")
_METHODS = {
    name: method
    for base in (Moments, Location, Information, Functions)
    for name, method in vars(base).items()
    if inspect.isfunction(method) and not name.startswith(("_", "to_")) and name not in _NO_NUMBER
}
_CALL = re.compile(r"\s*(\w+)\s*(?:\(([^()]*)\)\s*)?")
_WORD = re.compile(r"""(["']?)([^\W\d]\w*)\1""")


@dataclasses.dataclass(frozen=True)
class Property:
    """A method of any distribution, with its arguments: numbers, or words."""

    method: str
    arguments: dict[str, float | str]

    @classmethod
    def parsed(cls, text: str, variables: Collection[str] = ()) -> Self:
        """From such as "moment(3)". An argument may be one of the `variables`, by name."""
        if not isinstance(text, str) or not (found := _CALL.fullmatch(text)):
            raise ValueError(f"A property is written as 'mean' or 'ppf(0.1)'; not {text!r:.100}.")
        method, inside = found[1], (found[2] or "").strip()
        if method not in _METHODS:
            raise unknown("property", method, _METHODS, strict=True)
        signature = inspect.signature(_METHODS[method])
        names = list(signature.parameters)[1:]
        pairs = [part.rpartition("=")[::2] for part in inside.split(",") if inside]
        by_place = [value for name, value in pairs if not name]
        by_name = {name.strip(): value for name, value in pairs if name}
        usage = ValueError(f"Write {method}({', '.join(names)}), not {text!r:.100}.")
        try:
            _, *given = signature.bind(None, *by_place, **by_name).arguments.items()
        except TypeError:
            raise usage from None
        if len(given) < len(pairs):
            raise usage
        arguments = {name: _argument(value.strip(), text) for name, value in given}
        for name, value in arguments.items():
            takes_word = isinstance(signature.parameters[name].default, str)
            if isinstance(value, str) and not takes_word and value not in variables:
                hint = " In a plot it may also name values in params, other than a parameter's."
                raise ValueError(f"In {text!r:.100}, {name} must be a number.{hint}")
        return cls(method, arguments)

    def of(self, dist: Distribution, variables: Mapping[Any, Any] | None = None) -> np.ndarray:
        given = {k: (variables or {}).get(value, value) for k, value in self.arguments.items()}
        if "p" in given:  # a quantile alone would answer NaN
            checked(self.method, "p", given["p"], PROBABILITY)
        return np.asarray(getattr(dist, self.method)(**given), float)


@refuse_tracers("The parameters")
def properties(
    dists: Any, names: Any = ("mean", "std", "cv", "skewness", "kurtosis")
) -> "pd.DataFrame":
    """Tabulate moments, quantiles and other properties of distributions.

    Args:
        dists: A distribution, whose parameters may be arrays; or a list, or a dict by label, of
            distributions or fits.
        names: Such as "mean", "moment(3)" and "ppf(0.1)". A dict gives each a header of its own.

    Returns:
        A row for each distribution, and a column for each property. A moment that does not exist is
        inf or NaN, as from its method.

    Examples:
        >>> hl.properties(hl.Weibull(2, 3), ["mean", "ppf(0.1)"]).round(3).to_dict("list")
        {'mean': [2.659], 'ppf(0.1)': [0.974]}
    """
    import pandas as pd

    pairs = headed(names)
    wanted = [Property.parsed(text) for _, text in pairs]
    rows = [row for label, each in fit_lists.entries(dists) for row in _rows(label, each)]
    if not rows:
        raise ValueError("There are no distributions to tabulate.")
    values = [[float(each.of(dist)) if dist else np.nan for each in wanted] for _, dist in rows]
    return pd.DataFrame(values, _index(rows), [header for header, _ in pairs])


def headed(names: Any) -> list[tuple[Any, str]]:
    """Each property's header and name: of one name, a list, or a dict by header."""
    names = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    pairs = list(names.items() if isinstance(names, Mapping) else ((n, n) for n in names))
    if not pairs:
        raise ValueError("Name at least one property, such as 'mean'.")
    return pairs


def _argument(given: str, text: str) -> float | str:
    above, slash, below = given.partition("/")
    try:
        return float(above) / float(below) if slash else float(given)
    except (ValueError, ZeroDivisionError):
        if word := _WORD.fullmatch(given):
            return word[2]
    raise ValueError(f"In {text!r:.100}, {given!r:.60} is no number. Nothing is evaluated.")


def _rows(label: Any, item: Any) -> list[tuple[Any, Distribution | None]]:
    """Distributions with one value for each parameter; None where a fit has no estimates."""
    if isinstance(item, Exception):
        return [(verdicts.flagged(label, "failed"), None)]
    if isinstance(item, Fit):
        fit_lists.sample_of(item)  # refuses a batch
        label = fit_lists.label_of(item) if label is None else label
        has_point = item.status not in ("failed", "invalid_data")
        doubt = verdicts.doubt_of(item)
        return [
            (verdicts.flagged(label, doubt) if doubt else label, item.dist if has_point else None)
        ]
    if not isinstance(item, Distribution):
        raise TypeError(
            f"Expected distributions, such as hl.Weibull(2, 3), or fits; not {item!r:.60}."
        )
    points = list(zip(*map(np.ravel, np.broadcast_arrays(*values_of(item))), strict=True))
    if label is not None and len(points) != 1:
        raise ValueError(f"{label} is a label for one distribution, but it holds {len(points)}.")
    return [(label, from_values(item, map(np.float64, point))) for point in points]


def _index(rows: list[tuple[Any, Any]]) -> "pd.Index":
    """The parameters, where they are all that tells the rows apart."""
    import pandas as pd

    models = {type(dist) if label is None else None for label, dist in rows}
    if len(models) == 1 and None not in models:
        frame = pd.DataFrame([dist.params for _, dist in rows])
        return frame.set_index(list(frame)).index
    labels = [repr(dist) if label is None else label for label, dist in rows]
    return pd.Index(labels, name="distribution", tupleize_cols=False)
