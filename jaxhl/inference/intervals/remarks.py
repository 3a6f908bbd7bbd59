"""Why a limit is missing, or infinite, or leaves out its estimate. None goes without a reason."""

from typing import Any

import numpy as np

from jaxhl.optimize.verdict import CONVERGED


def explained(estimate: Any, low: Any, high: Any, status: Any, subject: str, ends: Any) -> str:
    """The note of some intervals, whose last axis may run over samples. `ends` are the two of the
    range."""
    estimate, low, high = np.broadcast_arrays(estimate, low, high)
    is_missing, is_converged = np.isnan(low) | np.isnan(high), status == CONVERGED
    slack = 1e-9 * abs(np.where(np.isfinite(estimate), estimate, 0))
    faults = {
        "is infinite at the estimates, as that many units never fail or an integral diverges": (
            np.isinf(estimate)
        ),
        "has an infinite limit, as the data do not bound it on that side": (
            np.isfinite(estimate) & (np.isinf(low) | np.isinf(high))
        ),
        "has a limit at the end of its range, as the data do not bound it on that side": (
            _is_at(low, ends[0], estimate) | _is_at(high, ends[1], estimate)
        ),
        "has limits that leave out the estimate, as the refits are biased or too few": (
            (low > estimate + slack) | (high < estimate - slack)
        ),
        "lacks a limit, as the fit is not at a strict optimum: see its message": (
            is_missing & ~is_converged
        ),
        "lacks a limit, as the fit has no errors or it could not be followed from the estimates": (
            is_missing & is_converged & ~np.isnan(estimate)
        ),
        "is not defined there, or a covariate is missing": is_converged & np.isnan(estimate),
    }
    return " ".join(_sentence(subject, *each) for each in faults.items() if each[1].any())


def _is_at(limit: Any, end: Any, estimate: Any) -> Any:
    return (limit == end) & np.isfinite(limit) & (limit != estimate) & ~np.isnan(estimate)


def _sentence(subject: str, fault: str, where: np.ndarray) -> str:
    some = "" if where.all() else f"In {where.sum()} of {where.size} cases, "
    return f"{some}{subject if some else subject[0].upper() + subject[1:]} {fault}."


def joined(*notes: str) -> str:
    return " ".join(filter(None, notes))


def with_note(text: str, note: str) -> str:
    """A result as it is printed."""
    return f"{text}  # {note}" if note else text
