"""The simulation studies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from jaxhl import plots
from jaxhl.report.document import blocks, wording
from jaxhl.report.document.blocks import Block, Heading, Paragraph, Section
from jaxhl.report.document.request import Request
from jaxhl.report.document.studies import Outcome
from jaxhl.report.names import in_symbols, symbol
from jaxhl.report.tables import studies
from jaxhl.simulation.bayes import Bayes
from jaxhl.simulation.study import Study


def section(request: Request, outcomes: Sequence[Outcome]) -> Section:
    text = (
        f"Each study draws {request.reps:,} samples of each size from the model, and fits them. No "
        "fit is told the true values. Coverage is that of Wald's intervals, on a scale that keeps "
        "each within its range"
    )
    has_bayes = any(isinstance(each, Bayes) for each in request.methods)
    text += "; and for a Bayes estimator, of its credible interval." if has_bayes else "."
    parts: list[Block] = [Paragraph(text)] * any(each.study for each in outcomes)
    for number, outcome in enumerate(outcomes, 1):
        parts += _one(outcome, number)
    return Section("Simulation", parts)


def _one(outcome: Outcome, number: int) -> Iterator[Block]:
    plan, study = outcome.plan, outcome.study
    subject = f"the estimates for {plan.subject}" if plan.own_size else plan.subject.lower()
    yield Heading(f"At {subject}")
    if study is None or plan.truth is None:
        yield Paragraph(f"There is no study. {outcome.refusal}")
        return
    values = ", ".join(f"{symbol(k)} = {value:.6g}" for k, value in plan.truth.params.items())
    yield Paragraph(" ".join([f"The true values are {values}.", *plan.remarks]))
    if not study.summary()["used"].any():
        yield Paragraph(f"No replicate gave an estimate. {wording.prose(study.notes[0])}")
        return
    yield _table(study, f"The study at {subject}", f"tab:study-{number}")
    caption = f"The study at {subject}. Bars reach two Monte Carlo errors either way."
    yield blocks.figure(f"study-{number}", caption, lambda: plots.performance(study))
    if len(plan.methods) > 1:
        named: dict[str, Any] = {"title": f"Estimators ranked at {subject}"}
        named["label"] = f"tab:ranks-{number}"
        yield blocks.of_parts(
            lambda style: [replace(x, **named) for x in studies.ranks(study, style)]
        )


def _table(study: Study, title: str, label: str) -> blocks.TableBlock:
    """That of `hl.table`, less the empty rows of a ridge and the notes that repeat the case."""
    rows = study.summary()
    used = rows.groupby("parameter", sort=False)["used"].transform("max") > 0
    notes = study.notes[:1]
    notes += [in_symbols(x) for x in study.notes if "the priors are" in x or "expectation" in x]
    if left_out := list(rows.loc[~used, "parameter"].unique()):
        notes.append(f"Not identified, and so left out: {', '.join(map(symbol, left_out))}.")
    shown: Any = SimpleNamespace(summary=lambda: rows[used], level=study.level, notes=notes)
    return blocks.of_parts(
        lambda style: [replace(p, title=title, label=label) for p in studies.study(shown, style)]
    )
