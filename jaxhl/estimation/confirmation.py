"""Confirming fits whose search took a short cut through a user's formula. Others cost nothing.

One short cut is the change of unit, which the formula was only seen to allow. The other is the
library's own reading of the formula, which was compared with it only near 1.
"""

import numpy as np

from jaxhl.distributions import declarations
from jaxhl.distributions.distribution import Model
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.objectives.objective import Objective
from jaxhl.optimize.verdict import CONVERGED, FAILED, NOT_IDENTIFIED


def differ_in_their_own_unit(plain: Objective, found: Estimates) -> np.ndarray:
    """Which samples' objectives are not what was reported, when the data are left as they are."""
    rows, free = np.arange(len(found.status)), plain.free[:, 0]
    params = dict(zip(plain.coordinates.model.param_names, found.params.T, strict=True))
    points = np.where(free[:, None], plain.coordinates.points(params, 0 * found.links.T), 0)
    loglik = -(plain.ranking(np.nan_to_num(points), rows) + plain.likelihood_offset)
    slack = plain.tolerances.eps**0.4 * (found.n + abs(found.loglik))
    # Toward an edge, parameters may be past what floats can hold.
    is_ordinary = (abs(found.links[:, free]) < plain.tolerances.reach / 2).all(axis=1)
    is_known = np.isfinite(found.loglik) & is_ordinary & ~found.at_support.any(axis=1)
    return is_known & ~(abs(loglik - found.loglik) < slack)


def unless_refuted(model: Model, found: Estimates) -> Estimates:
    """An optimum at which the formula is no distribution, or is misread, has failed."""
    is_claimed = np.isin(found.status, (CONVERGED, NOT_IDENTIFIED))
    links = np.where(is_claimed, found.links.T, np.nan)
    is_refuted = np.array(declarations.formula_faults(model, links), bool)
    if not is_refuted.any():
        return found
    return found._replace(
        status=np.where(is_refuted, FAILED, found.status).astype(np.int8),
        link_se=np.where(is_refuted[:, None], np.nan, found.link_se),
        link_cov=np.where(is_refuted[:, None, None], np.nan, found.link_cov),
        undetermined=found.undetermined | is_refuted[:, None],
    )
