"""Bayes estimators, as methods of a study."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxhl.bayes.engine import DRAWS_IN_A_BATCH, Inquiry, posteriors
from jaxhl.bayes.losses import Loss, Marginal, check_interval
from jaxhl.bayes.priors import as_priors, priors_for
from jaxhl.bayes.quantities import marginals_of
from jaxhl.data.samples import Samples
from jaxhl.distributions.quantities import Function
from jaxhl.estimation.task import Task
from jaxhl.storage import Stored


@dataclasses.dataclass(frozen=True)
class Bayes(Stored):
    """A Bayes estimator, for the `methods` of `hl.simulate`.

    Those that share a prior share one posterior for each replicate.

    Args:
        prior: As for `hl.posterior`.
        loss: As for `Posterior.estimate`.
        interval: The credible interval whose coverage is counted: `"hpd"` or `"equal"`.
        label: Its name in the study's tables. By default that is made from the loss.

    Examples:
        >>> hl.Bayes({"rate": hl.priors.gamma(2, 1)}, "linex(0.5)").label
        'Bayes, linex(0.5)'
    """

    prior: Mapping[str, Any] = dataclasses.field(hash=False)
    loss: str = "squared"
    interval: str = "hpd"
    label: str | None = None

    def __post_init__(self) -> None:
        check_interval(self.interval)
        if not (self.label is None or (isinstance(self.label, str) and self.label.strip())):
            raise ValueError(f"label must be some text; not {self.label!r:.60}.")
        loss = str(Loss.parsed(self.loss))
        label = self.label or f"Bayes, {loss}"
        vars(self).update(prior=as_priors(self.prior), loss=loss, label=label)


def described(method: Bayes) -> dict[str, Any]:
    """As plain values."""
    prior = {name: repr(each) for name, each in sorted(method.prior.items())}
    return vars(method) | {"prior": prior}


def fill(
    columns: Sequence[tuple[Bayes, np.ndarray]],
    task: Task,
    samples: Samples,
    quantities: Sequence[Function],
    level: float,
    seed: int,
) -> None:
    """The records of some methods that share a prior."""
    priors = priors_for(task, columns[0][0].prior)
    sampled = posteriors(Inquiry(task, priors, DRAWS_IN_A_BATCH, seed), samples, "bulk")
    marginals = [Marginal.of_parameter(sampled, j) for j in range(len(priors))]
    marginals += [marginals_of(f, task, sampled, is_batch=False).item() for f in quantities]
    kinds = {method.interval for method, _ in columns}
    limits = {kind: np.array([each.limits(level, kind) for each in marginals]) for kind in kinds}
    sd = np.array([each.sd() for each in marginals[: len(priors)]])
    for method, records in columns:
        values = np.array([each.estimate(Loss.parsed(method.loss)).value for each in marginals])
        found = zip(_FIELDS, (values, *limits[method.interval].swapaxes(0, 1)), strict=True)
        for (of_parameters, of_quantities), rows in found:
            records[of_parameters] = np.nan
            records[of_parameters][:, task.free_places] = rows[: len(priors)].T
            if quantities:
                records[of_quantities] = rows[len(priors) :].T
        records["link_se"] = records["loglik"] = np.nan
        records["posterior_sd"][:, task.free_places] = sd.T
        records["status"] = sampled.status


_FIELDS = ("params", "quantity"), ("low", "quantity_low"), ("high", "quantity_high")
