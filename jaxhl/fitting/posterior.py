"""`hl.posterior`."""

from collections.abc import Mapping
from typing import Any

from jaxhl import limits
from jaxhl.arguments import whole_number
from jaxhl.bayes.engine import DRAWS_ALONE, DRAWS_IN_A_BATCH, Inquiry, of_batch, posteriors
from jaxhl.bayes.priors import priors_for
from jaxhl.data.batches import Batch, in_order_of, one_or_many
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Model
from jaxhl.errors import DataError, FitWarning, warn
from jaxhl.estimation.estimates import count_statuses, listed
from jaxhl.estimation.task import Task
from jaxhl.results.posterior import Posterior


def posterior(
    model: Model | str,
    data: Any,
    prior: Mapping[str, Any],
    *,
    fixed: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Posterior:
    """The posterior of a model's parameters, for one sample or for each of a batch.

    Args:
        model: As for `hl.fit`.
        data: As for `hl.fit`. A sample needs no failures.
        prior: For each free parameter, one of `hl.priors`, or any jaxhl distribution.
        fixed: As for `hl.fit`.
        draws: The least effective sample size. By default it is 4,000, and in a batch 1,000.
        seed: With the sample, this decides the draws.

    Returns:
        The draws and their verdict. Any status but `converged` emits a `FitWarning`.

    Raises:
        ValueError: If a prior is missing, or has mass outside its parameter's range.
        DataError: If a lone sample is not valid, or the priors rule it out.

    Examples:
        >>> prior = {"shape": hl.priors.gamma(2, 1), "scale": hl.priors.lognormal(2, 1)}
        >>> found = hl.posterior(hl.Weibull, hl.datasets.load("turbocharger"), prior)
        >>> print(found.status, round(found.estimate()["shape"], 1))
        converged 3.7
    """
    data = one_or_many(data)
    task = Task.checked(model, fixed=in_order_of(data, fixed))
    priors = priors_for(task, prior)
    task.check_shapes(len(data) if isinstance(data, Batch) else None)
    if draws is None:
        draws = DRAWS_IN_A_BATCH if isinstance(data, Batch) else DRAWS_ALONE
    draws = whole_number(draws, "draws", most=limits.POSTERIOR_DRAWS)
    inquiry = Inquiry(task, priors, draws, whole_number(seed, "seed", least=0))
    if isinstance(data, Batch):
        sampled = of_batch(inquiry, data)
        if list(counts := count_statuses(sampled.status)) != ["converged"]:
            warn(f"Of {len(data)} posteriors: {listed(counts)}. See `status`.", FitWarning)
        return Posterior(inquiry, data, sampled)
    samples = Samples.stack([data]).sorted()
    result = Posterior(inquiry, data, posteriors(inquiry, samples, "small", is_alone=True))
    if result.status == "invalid_data":
        raise DataError(result.message)
    if result.status != "converged":
        warn(f"The posterior of {task.model.__name__} has failed. {result.message}", FitWarning)
    return result
