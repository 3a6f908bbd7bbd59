"""`hl.simulate`."""

import collections
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxhl.arguments import whole_number
from jaxhl.bayes.engine import samples_at_once
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.estimation.batches import chunk_size, on_each_device
from jaxhl.estimation.engine import build_ahead, estimate
from jaxhl.estimation.objectives.methods import as_method
from jaxhl.estimation.task import Task
from jaxhl.runtime.progress import progress_bar
from jaxhl.simulation import bayes, hosts, intervals, records
from jaxhl.simulation.bayes import Bayes
from jaxhl.simulation.checkpoint import Checkpoint
from jaxhl.simulation.design import Cell, Design
from jaxhl.simulation.study import Study

_WITH_A_BOOTSTRAP = 32  # replicates at a time, so that progress is shown and saved


class _Piece(NamedTuple):
    cell: int
    start: int
    stop: int


def simulate(
    dist: Distribution | Sequence[Distribution],
    *,
    n: int | Sequence[int] | None = None,
    reps: int,
    methods: str | Bayes | Sequence[str | Bayes] = ("mle",),
    seed: int = 0,
    model: Model | str | None = None,
    fixed: Mapping[str, float] | None = None,
    level: float = 0.95,
    censoring: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    chunk: int | None = None,
    progress: bool | str = "auto",
    dtype: Any = None,
    interval: str = "transformed",
    start: str | Mapping[str, float] | None = None,
    of: Any = None,
) -> Study:
    """A Monte Carlo study: draw samples of each size from each distribution, and fit them.

    Args:
        dist: The true distribution, or a list of them.
        n: The sample size, or a list of them. A progressive scheme settles its own. Each
            distribution, at each size and under each scheme, is a cell.
        reps: How many replicates each cell has.
        methods: One or several of `hl.fit`'s, and of `hl.Bayes`. All of them see the same samples.
        seed: With the cell and its own number, this decides a replicate.
        model: The model to fit, if it is not the true one.
        fixed: Values at which the fits hold parameters, by name.
        level: That of the intervals.
        censoring: A scheme from `hl.censoring`; or a distribution or a share, as its `random`
            takes; or a dict of those by label, where None is no censoring.
        checkpoint: A folder in which the study is saved as it goes, and from which it resumes.
        chunk: The most replicates to fit, and to save, at a time. It bounds the memory, and does
            not change the results.
        progress: Whether to show a bar on standard error. `"auto"` does on a terminal or in a
            notebook, after 2 s.
        dtype: `"float32"` evaluates the objective in single precision. The default is float64.
        interval: The method of `confint` whose coverage is counted.
        start: `"truth"`, or values by name: each search then begins there alone. By default no fit
            is told the true parameters.
        of: Quantities to estimate beside the parameters, such as `["sf(2)", "hazard(2)"]`. A
            function of a distribution is one too, and a dict gives labels.

    Returns:
        Every replicate's estimates and status, and their summary.

    Raises:
        ValueError: If the study would not fit in memory, or the folder is damaged or holds anything
            else.

    Examples:
        >>> study = hl.simulate(hl.Weibull(2, 1), n=40, reps=20)
        >>> study.summary()[["parameter", "true", "converged"]].values.tolist()
        [['shape', 2.0, 20], ['scale', 1.0, 20]]
    """
    hosts.meet()
    design = Design.checked(
        dist, n, methods, seed, model, fixed, censoring, dtype, start, interval, level, of
    )
    reps = whole_number(reps, "reps")
    chunk = None if chunk is None else whole_number(chunk, "chunk")
    records.check_memory(design, reps)
    identity = design.identity()
    hosts.check_agreement([identity, reps])

    cells = [records.pending(design, cell, reps) for cell in design.cells]
    folder = None if checkpoint is None else Checkpoint(checkpoint, identity)
    if folder is not None:
        folder.load(cells)

    def run(piece: _Piece) -> int:
        cell, results = design.cells[piece.cell], cells[piece.cell][piece.start : piece.stop]
        samples = design.draw(cell, piece.start, piece.stop)
        _estimate(design, cell, samples, results, piece.start)
        if folder is not None:
            folder.save(piece.cell, piece.start, results)
        return len(results)

    pieces = list(_pieces(design, cells, chunk))
    _build_ahead(design, pieces)
    total = len(cells) * len(hosts.share(reps))
    done = total - sum(piece.stop - piece.start for piece in pieces)
    with progress_bar(total, "samples", progress, done) as advance:
        for count in on_each_device(run, pieces):
            advance(count)
    hosts.exchange(cells)
    return Study._of(design, cells)


def _estimate(
    design: Design, cell: Cell, samples: Samples, results: np.ndarray, first: int
) -> None:
    """Fill the records (replicates, methods) of the replicates from number `first` on."""
    by_prior = collections.defaultdict(list)
    for column, task, method in zip(results.T, cell.tasks, design.methods, strict=True):
        if isinstance(method, Bayes):
            by_prior[frozenset(method.prior.items())].append((method, column))
            continue
        found = estimate(task, samples, "bulk")
        records.fill(column, found)
        intervals.fill(column, design, cell.scheme, task, samples, found, first)
    for columns in by_prior.values():
        task = Task(cell.tasks[0].model, fixed=cell.tasks[0].fixed)
        bayes.fill(columns, task, samples, [*design.quantities.values()], design.level, design.seed)


def _build_ahead(design: Design, pieces: list[_Piece]) -> None:
    """Start to compile every method's sums, while the first samples are drawn and fitted."""
    cells = (design.cells[piece.cell] for piece in pieces)
    for cell in {(cell.tasks[0].model, cell.scheme_label): cell for cell in cells}.values():
        example = design.example(cell)
        for task in cell.tasks:
            method = as_method(task.method)
            if not np.all(method.defined_for(example)):
                raise method.refusal()
            build_ahead(task, example, "bulk")


def _pieces(design: Design, cells: list[np.ndarray], chunk: int | None) -> Iterator[_Piece]:
    """This process's replicates that are still to do, in chunks."""
    for i, (cell, results) in enumerate(zip(design.cells, cells, strict=True)):
        mine = hosts.share(len(results))
        waiting = results["status"][mine.start : mine.stop, 0] == records.PENDING
        bounds = mine.start + np.flatnonzero(np.diff(waiting, prepend=False, append=False))
        for start, stop in bounds.reshape(-1, 2).tolist():
            at_once = samples_at_once if design.has_bayes else chunk_size
            size = min(chunk or stop, at_once(stop - start, cell.n))
            size = min(size, _WITH_A_BOOTSTRAP) if design.interval == "bootstrap" else size
            yield from (_Piece(i, at, min(at + size, stop)) for at in range(start, stop, size))
