"""The tables in which articles print a posterior."""

import collections
from typing import Any

import numpy as np

from jaxhl.bayes.losses import INTERVALS, Loss
from jaxhl.errors import held_warnings
from jaxhl.estimation.estimates import listed
from jaxhl.report.names import rounded, size
from jaxhl.report.tables.contents import Style, frame_of
from jaxhl.report.tables.pages import Part
from jaxhl.results.posterior import Posterior
from jaxhl.values import Estimate

_HEADS = {"squared": "Mean", "absolute": "Median", "linex": "LINEX", "entropy": "Entropy"}


def chosen_columns(columns: Any) -> tuple[list[Loss], list[str]]:
    """The losses and the kinds of interval among a table's `columns`."""
    losses = [Loss.parsed(each) for each in columns or () if each not in INTERVALS]
    kinds = [each for each in columns or () if each in INTERVALS]
    return losses or [Loss("squared")], kinds or ["equal"]


def posterior(result: Posterior, style: Style) -> list[Part]:
    """A row for each parameter: its prior, its estimate under each loss, and its limits."""
    (losses, kinds), summary = chosen_columns(style.columns), result.summary(style.level)
    rows = {
        name: {"Parameter": style.symbol(str(name)), "Prior": row["prior"] or "fixed"}
        for name, row in summary.iterrows()
    }
    with held_warnings() as held:
        for loss in losses:
            head = _HEADS[loss.name] + f"({loss.constant:g})" * bool(loss.constant)
            values, errors = result.estimate(str(loss)), result.mcse(str(loss))
            for name, row in rows.items():
                value = values.get(name, summary["estimate"][name])
                row[head] = Estimate(value, errors.get(name)) if np.isfinite(value) else value
    for name, row in rows.items():
        row["SD"] = None if summary["fixed"][name] else summary["sd"][name]
    for kind in kinds:
        head, limits = (
            "HPD" if kind == "hpd" else f"{100 * style.level:g}%",
            result.confint(style.level, kind),
        )
        for name, row in rows.items():
            row[f"{head} low"], row[f"{head} high"] = limits.get(name, (None, None))
    notes = ["Monte Carlo standard errors are in brackets."]
    notes += [f"HPD is the shortest {100 * style.level:g}% interval."] * ("hpd" in kinds)
    notes.append(
        f"The log marginal likelihood is {result.log_evidence:.2f} "
        f"({result.log_evidence_mcse:.2g})."
    )
    reasons = dict.fromkeys([*(text for text, _ in held), summary.attrs.get("note", "")])
    notes = [" ".join(notes), f"Status: {result.status}. {result.message}", *filter(None, reasons)]
    units = f"n = {result.n}" if result.status == "invalid_data" else size(result.data)
    title = f"Posterior of {rounded(result.model.__name__)}, {units}"
    return [Part(frame_of(list(rows.values())), title, notes, keys=1)]


def in_brief(result: Posterior, style: Style) -> list[Part]:
    """The count of each status, and the spread of the posterior medians."""
    converged, shares = result.status == "converged", {"5%": 0.05, "median": 0.5, "95%": 0.95}
    rows = [
        {"parameter": name} | {k: np.quantile(values[converged], p) for k, p in shares.items()}
        for name, values in result.estimate("absolute").items()
        if converged.any()
    ]
    counts = listed(dict(collections.Counter(result.status.tolist()).most_common()))
    title = f"Posteriors of {rounded(result.model.__name__)}, {len(result)} samples: {counts}"
    notes = ["The table is of the medians of the converged ones. See summary(), or result[i]."]
    return [Part(frame_of(rows), title, notes)]
