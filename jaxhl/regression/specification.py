"""A regression as it was asked for, worked out as far as it can be without a search."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_fixed_times, has_jumps
from jaxhl.distributions.distribution import Model
from jaxhl.regression import checks, frames
from jaxhl.regression.cases import TIME, Cases, Designs
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.forms import AFT
from jaxhl.regression.formulas import Formula
from jaxhl.regression.sampling import Sampling
from jaxhl.regression.structure import Structure, has_scale

if TYPE_CHECKING:
    import pandas as pd


class Specification:
    """`formulas` are by target, the time scale first; `frame` has their columns and no gaps."""

    def __init__(
        self,
        model: Model,
        formulas: Mapping[str, Formula],
        frame: "pd.DataFrame",
        data: Lifetimes,
        fixed: Mapping[str, Any] | None,
        dtype: Any,
        form: str,
        sampling: Sampling,
    ) -> None:
        self.formulas, self.frame, self.data, self.dtype = formulas, frame, data, dtype
        checks.check_lifetimes(data)
        sample = Samples.stack([data])
        self.sampling, self.counts = sampling, sample.counts[0]
        sampling.check(self.counts)
        # An intercept would move a spline's knots, which are times already.
        lacks_scale = form == AFT and not (has_fixed_times(model) or has_scale(model))
        asked = formulas[TIME].has_intercept
        # A parameter is the intercept of its own link, as a model's scale is of log time.
        designs: Designs = {}
        for target, formula in formulas.items():
            taken = sum(design.shape[1] for design in designs.values())
            designs[target] = formula.learn(
                frame, target != TIME or asked or not lacks_scale, taken
            )
        columns = {target: formula.names for target, formula in formulas.items()}
        self.structure = Structure(model, columns, asked and lacks_scale, form)
        if form == AFT and columns[TIME] and has_jumps(model):
            raise ValueError(
                f"To stretch time would carry failures across the breaks of {model.__name__}, and "
                "the likelihood would jump at each. Use form='ph' or form='po'."
            )
        held = self.structure.links(fixed, "fixed")
        self.fixed = {name: float(value) for name, value in (fixed or {}).items()}
        self.cases = Cases(sampling.weighted(sample), designs)
        checks.check_size(data, int(np.isnan(held).sum()))
        self.coordinates = RegressionCoordinates(self.structure, held, self.cases, self.fixed)

    def encode(self, frame: "pd.DataFrame") -> Designs:
        """The designs of new rows; NaN for a row with a missing value."""
        formulas, designs = self.formulas.values(), {}
        with frames.PANDAS:
            factors = [name for name, column in self.frame.items() if column.dtype.kind == "O"]
            table, kept = frames.covariates(frame, formulas, {}, "predicted as NaN", factors)
            for target, formula in self.formulas.items():
                designs[target] = np.full((len(frame), len(formula.names)), np.nan)
                designs[target][kept] = formula.encode(table)
        return designs
