"""Coordinates: the map from the points of a search to what a result reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxhl.distributions.parameters import Parameter
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Index, Matrix, Vector

Ranges = Mapping[str, Parameter]
"""What is estimated, by name."""
EVERY = slice(None)
"""As `rows`: one lane for each sample."""


class Coordinates:
    """A point has k coordinates of about unit scale. What is reported are m parameters in the
    user's own units, and their *links*: the logarithms, logits or selves that have no bounds."""

    ranges: Ranges
    """Of the m."""
    fixed: Mapping[str, Any]
    """The values of those that are not estimated: numbers, or one for each sample."""

    def own_links(self, points: Vector, rows: Index) -> Vector:
        """(m, lanes)."""
        raise NotImplementedError

    def link_sizes(self, points: Vector) -> Vector:
        """What broadcasts to (m, samples): 1 for a logarithm, and for a link that has a unit, about
        how far it moves as the point does by 1. The square of that may be no float."""
        raise NotImplementedError

    def link_changes(self, points: Vector, directions: Matrix) -> Matrix:
        """Columns (k, columns, samples) of small changes, as changes (m, columns, samples) in the
        links over their sizes."""
        raise NotImplementedError

    def runaway(self, points: Vector, signs: Vector) -> Vector:
        """Which of the m run to an edge, and which way, if the coordinates do as `signs` says."""
        return signs

    def params(self, points: Vector, rows: Index) -> Vector:
        links = self.own_links(points, rows)
        pairs = zip(self.ranges.values(), links, strict=True)
        return namespace(links).stack([each.from_link(link) for each, link in pairs])

    def exact_params(self, points: Vector, closed_gaps: Any = None) -> Vector:
        """`params` for each sample, with the values that are known exactly free of rounding."""
        params = self.params(points, EVERY)
        if not self.fixed:
            return params
        xp, pairs = namespace(params), zip(self.ranges, params, strict=True)
        return xp.stack([self.fixed.get(name, x) + xp.zeros_like(x) for name, x in pairs])

    def laws(self, points: Vector, rows: Index, designs: Any) -> Any:
        """What a user's function is given: the parameters (m, lanes), or in a regression those
        (j, lanes, rows) of the law of each row of the designs."""
        return self.params(points, rows)

    @property
    def is_estimated(self) -> np.ndarray:
        """(m, 1)."""
        return np.array([[name not in self.fixed] for name in self.ranges])
