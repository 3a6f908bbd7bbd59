"""A result that may be that of a batch, with a leading axis of samples in every field."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


class OneOrMany(Result):
    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The estimates as a table.

        Args:
            level: That of the limits, which are `confint`'s default ones.

        Returns:
            A row for each parameter: `estimate`, `se`, `low`, `high` and `fixed`. For a batch, a
            row for each sample: its estimates, errors, criteria and status.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.summary().round(2)
                       estimate    se   low  high  fixed
            parameter
            shape          3.87  0.52  2.98  5.03  False
            scale          6.92  0.29  6.37  7.52  False
        """
        import pandas as pd

        if not self._is_batch:
            return super().summary(level)
        columns = [*self.params.items(), *((f"{k}_se", v) for k, v in self.se.items())]
        names = [name for name in self._in_dict if name not in ("params", "se", "cov", "k")]
        columns += [(name, getattr(self, name)) for name in (*names, "status")]
        table = pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)
        return table.rename_axis("sample")

    def __len__(self) -> int:
        if not self._is_batch:
            raise TypeError("This is the fit of one sample, not of a batch.")
        return len(self._estimates.status)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, i: int) -> Self:
        i = range(len(self))[i]
        if not isinstance(i, int):
            raise TypeError("Index a batch with the position of one sample.")
        return self._of_sample(i)

    def __iter__(self) -> Iterator[Self]:
        return map(self._of_sample, range(len(self)))

    def _of_sample(self, i: int) -> Self:
        raise NotImplementedError

    @property
    def _is_batch(self) -> bool:
        return bool(np.ndim(self._estimates.status))

    def _each(self, function: Callable[[Any], Any]) -> Any:
        return np.fromiter(map(function, self), object) if self._is_batch else function(self)

    def _refuse_a_batch(self) -> None:
        if self._is_batch:
            raise ValueError("This needs the fit of one sample; take it from the batch as fit[i].")
