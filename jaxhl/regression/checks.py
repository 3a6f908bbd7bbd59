"""The regressions that have no answer, told before any search; and predictions that have none."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.declarations import has_fixed_times
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import fault_of, values_of
from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.regression.cases import TIME, Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.forms import AFT
from jaxhl.regression.formulas import Formula
from jaxhl.regression.whitening import whitening


def check_lifetimes(data: Lifetimes) -> None:
    live = data.weights > 0
    if not data.event[live].any():
        raise DataError(
            f"There are no failures: all {data.n} observations are right-censored, so the "
            "likelihood has no maximum."
        )
    if all((bound[live] == bound[live][0]).all() for bound in (data.lower, data.upper)):
        raise DataError(f"Too few distinct values: all {data.n} lifetimes are the same.")


def check_size(data: Lifetimes, k: int) -> None:
    if (rows := np.count_nonzero(data.weights)) < k:
        raise DataError(f"Too few rows: {rows}, for {k} parameters and coefficients.")


def check_scales(coordinates: RegressionCoordinates, cases: Cases) -> None:
    """The formula must not repeat the baseline's level, nor the covariates of a pure scale."""
    structure, weights = coordinates.structure, cases.weights
    if structure.form != AFT or has_fixed_times(structure.model):  # the baseline is the intercept
        free, design = np.isnan(coordinates.held[structure.slices[TIME]]), cases.designs[TIME]
        names, design = np.array(structure.names_on(TIME), object)[free], design[:, free]
        whitening(design, weights @ design / weights.sum(), weights, names)
    for target in cases.designs.keys() - {TIME}:
        if structure.link_of(target)[0] == structure.link_of(TIME)[0]:
            both = (TIME, target)
            free = np.isnan(np.concatenate([coordinates.held[structure.slices[t]] for t in both]))
            design = np.hstack([cases.designs[t] for t in both])[:, free]
            centre = np.concatenate([coordinates.blocks[t].centre for t in both])[free]
            names = np.array([name for t in both for name in structure.names_on(t)], object)
            try:
                whitening(design, centre, weights, names[free])
            except DataError as error:
                raise DataError(
                    f"{target} sets the time scale of {structure.model.__name__}, so the same "
                    f"covariates cannot be on both. {error}"
                ) from None


def check_levels(
    coordinates: RegressionCoordinates, cases: Cases, formulas: Mapping[str, Formula]
) -> None:
    """A group with a time scale of its own needs a bound on each side, or that scale runs away."""
    structure, samples = coordinates.structure, cases.samples
    outlived = samples.lower[0] > (0 if samples.entry is None else samples.entry[0])
    outlived |= True if samples.upper is None else samples.lower[0] == samples.upper[0]
    outlived &= cases.weights > 0
    if not outlived.any() and _can_move(coordinates, cases, TIME, cases.weights > 0):
        raise DataError("All the rows are left-censored, so the likelihood has no maximum.")
    sides = {
        "There are no failures at the level {}: all its rows are right-censored": samples.event[0],
        "No unit is seen working at the level {}: all its rows are left-censored": outlived,
    }
    for (target, formula), (fault, bounded) in itertools.product(formulas.items(), sides.items()):
        held = coordinates.held[structure.slices[target]]
        is_time = structure.link_of(target)[0] == structure.link_of(TIME)[0]
        told = set()
        for level, rows in _groups_without(bounded, formula, cases, cases.designs[target]):
            if is_time and _can_move(coordinates, cases, target, rows):
                raise DataError(
                    f"{fault.format(level)}, so the likelihood has no maximum. Merge the level "
                    "with another, or leave out its rows."
                )
            if np.isnan(held).any() and (key := np.packbits(rows).tobytes()) not in told:
                told.add(key)
                warn(f"{fault.format(level)}, so little can be learnt of it.", DataWarning)


def check_rows(dist: Distribution) -> None:
    """Covariates on its parameters can take a new row out of a model, as out of a spline."""
    values = np.array(values_of(dist))
    if fault := fault_of(dist, *values[:, ~np.isnan(values).any(axis=0)]):
        warn(f"Some rows are predicted as NaN: at their covariates, {fault}.", DataWarning)


@contextlib.contextmanager
def broadcasting(rows: int) -> Iterator[None]:
    """Around a user's function of the rows' distributions: say how times meet rows."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if "broadcast" not in str(error):
            raise
        raise ValueError(
            f"The distribution's parameters have a value for each of the {rows} rows, and a flat "
            "list of times is paired with them, one each. To cross times with rows, give the "
            "times as a column, as in dist.sf([[365], [1825]]), or use survival() or quantile(). "
            f"({str(error).strip()})"
        ) from error


def _groups_without(
    bounded: np.ndarray, formula: Formula, cases: Cases, design: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Levels of factors, their combinations, and the values of columns that have only two."""
    live = cases.weights > 0
    if bounded[live].all():
        return
    for cells in formula.cells:
        codes = cells.groupby(list(cells.columns), sort=False, dropna=False).ngroup().to_numpy()
        for code in np.setdiff1d(codes[live], codes[bounded]):
            (first,) = cells[codes == code].head(1).to_dict("records")
            level = ", ".join(f"{name} = {level!r}" for name, level in first.items())
            yield level, live & (codes == code)
    for name, column in zip(formula.names, design.T, strict=True):
        others = live & (column != column[bounded.argmax()])
        if not (others & bounded).any() and len(values := np.unique(column[others])) == 1:
            yield f"{name} = {values[0]:g}", others


def _can_move(
    coordinates: RegressionCoordinates, cases: Cases, target: str, rows: np.ndarray
) -> bool:
    """Whether the free coefficients can move these rows and no others."""
    block, live = coordinates.blocks[target], cases.weights > 0
    columns = (cases.designs[target][live] - block.centre) @ block.basis
    columns = np.column_stack([columns, np.full(len(columns), coordinates.is_centred(target))])
    wanted = rows[live].astype(float)
    return bool(abs(columns @ np.linalg.lstsq(columns, wanted)[0] - wanted).max() < 1e-6)
