"""What a study keeps of each replicate, and whether that fits in memory."""

import numpy as np

from jaxhl import limits
from jaxhl.estimation.estimates import Estimates
from jaxhl.simulation.design import Cell, Design

PENDING = -1
_WORKING_BYTES = 200  # for each observation of a sample while it is fitted


def record_type(design: Design, cell: Cell) -> np.dtype:
    k = len(cell.tasks[0].model.param_names)
    floats = [("params", "<f8", (k,)), ("link_se", "<f8", (k,)), ("loglik", "<f8")]
    limits = [("low", "<f8", (k,)), ("high", "<f8", (k,)), ("stood_in", "?", (k,))]
    fields = [*floats, ("status", "i1"), ("edge", "?"), *limits * design.keeps_limits]
    if m := len(design.quantities):
        fields += [(name, "<f8", (m,)) for name in ("quantity", "quantity_low", "quantity_high")]
    return np.dtype(fields + [("posterior_sd", "<f8", (k,))] * design.has_bayes)


def pending(design: Design, cell: Cell, reps: int) -> np.ndarray:
    """Records (reps, methods), none of them filled in."""
    records = np.zeros((reps, len(cell.tasks)), record_type(design, cell))
    records["status"] = PENDING
    return records


def fill(records: np.ndarray, found: Estimates) -> None:
    for name in ("params", "link_se", "loglik", "status"):
        records[name] = getattr(found, name)
    records["edge"] = found.has_edge


def check_memory(design: Design, reps: int) -> None:
    kept = reps * sum(len(cell.tasks) * record_type(design, cell).itemsize for cell in design.cells)
    # The table of estimates and the summary's working arrays take about twice as much again.
    results, sample = 3 * kept, _WORKING_BYTES * max(cell.n for cell in design.cells)
    fewer = "Use fewer replicates (reps), or run its cases as separate studies."
    advice = "Use a smaller n." if sample > results else fewer
    limits.check_memory(results + sample, "This study", advice)
