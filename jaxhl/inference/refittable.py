"""One sample's estimates, with the means to search its objective again."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.surface import FittedSurface
from jaxhl.optimize.verdict import FAILED


class Refittable:
    """What a profile needs. `SampleFit` adds what a bootstrap does."""

    estimates: Estimates
    """Without the axis of samples."""
    profile_starts: ClassVar[int] = 4
    """For each point of a profile's curve."""

    @property
    def ranges(self) -> Ranges:
        raise NotImplementedError

    @property
    def fixed(self) -> Mapping[str, Any]:
        raise NotImplementedError

    @property
    def units(self) -> np.ndarray:
        """For each link, a change that is neither tiny nor huge."""
        raise NotImplementedError

    def surface(self) -> FittedSurface:
        raise NotImplementedError

    def held_at(self, name: str, values: np.ndarray, links: np.ndarray, starts: int) -> Estimates:
        """The best fits with a parameter held at each of the values, searched from the rows of
        `links` and from `starts` - 1 other points."""
        raise NotImplementedError

    @property
    def free_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.ranges if name not in self.fixed)

    def check_profile(self) -> None:
        if self.estimates.status == FAILED:
            raise ValueError("The fit failed, so there is no maximum to profile from.")
