"""A regression's solution as plain fields, which no change to the solver's classes can break."""

from typing import Any

import numpy as np

from jaxhl.estimation.description import logliks_of
from jaxhl.optimize.solution import Solution
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, Ends


def fields_of(solution: Solution) -> dict[str, Any]:
    best, edge, lesser = solution.ends
    loglik, edge_loglik, lesser_loglik = logliks_of(solution)
    fields = {
        "status": best.status.astype(int),
        "point": best.point,
        "loglik": loglik,
        "hess": best.hess,
        "cov": solution.cov,
        "null": solution.null,
        "rank": solution.rank,
        "runaway": best.runaway,
        "edge_point": edge.point,
        "edge_loglik": edge_loglik,
        "edge_runaway": edge.runaway,
        "lesser_point": lesser.point,
        "lesser_loglik": lesser_loglik,
    }
    return {name: field[..., 0] for name, field in fields.items()}


def solution_of(fields: dict[str, Any]) -> Solution:
    """Format 1 has no lesser optimum."""
    fields = {"lesser_point": np.nan, "lesser_loglik": np.nan} | fields
    given = {name: np.array(field)[..., None] for name, field in fields.items()}
    still = np.zeros(given["point"].shape)

    def end(prefix: str, status: Any) -> Ends:
        return Ends(
            status=status + np.zeros(1),
            point=given[f"{prefix}point"] + still,
            value=np.nan_to_num(-given[f"{prefix}loglik"], nan=np.inf),
            hess=given["hess"],
            runaway=given.get(f"{prefix}runaway", still),
            loose=still > 0,
            strict=status == np.array([CONVERGED]),
            settled=np.ones(1, bool),
        )

    return Solution(
        best=end("", given["status"]),
        edge=end("edge_", BOUNDARY),
        lesser=end("lesser_", CONVERGED),
        closed_gaps=still > 0,
        is_interior=~np.isnan(given["cov"]).any(axis=(0, 1)),
        cov=given["cov"],
        null=given["null"],
        rank=given["rank"],
    )
