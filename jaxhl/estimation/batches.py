"""Fitting any number of samples: in chunks, on every core and every device."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.data.samples import Samples
from jaxhl.estimation.engine import build_ahead, estimate
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.estimation.objectives.sums import PAGE
from jaxhl.estimation.task import Task
from jaxhl.numerics.control import ceil_div
from jaxhl.runtime.devices import Work, taking_turn
from jaxhl.runtime.threads import in_parallel, thread_count

A = TypeVar("A")
B = TypeVar("B")

_EXAMPLES = 4
_BULK = 1 << 17  # rows times starts
_LEAST_ROOM = 64  # what a sample's lanes and findings take, counted in rows
_WORTH_A_THREAD = 1 << 14  # rows times starts


def work_for(task: Task, rows: int) -> Work:
    """The kind of work that samples with this many rows in all make."""
    is_bulk = rows * (task.starts or 1) >= _BULK and task.solver == "newton"
    return "bulk" if is_bulk else "small"


def chunk_size(count: int, rows: int, starts: int = 1) -> int:
    """How many of `count` samples to fit at a time: about a page of values at most, and an equal
    share for each thread."""
    room = max(rows + 1, _LEAST_ROOM)  # there is one more spacing than rows
    chunks, threads = ceil_div(count, max(PAGE // room, 1)), thread_count()
    worthwhile = ceil_div(count * room * starts, _WORTH_A_THREAD)
    return ceil_div(count, max(chunks, min(threads * ceil_div(chunks, threads), worthwhile)))


def on_each_device(function: Callable[[A], B], chunks: Iterable[A]) -> Iterator[B]:
    """`in_parallel`, with the chunks dealt out among the devices."""

    def in_turn(numbered: tuple[int, A]) -> B:
        with taking_turn(numbered[0]):
            return function(numbered[1])

    return in_parallel(in_turn, enumerate(chunks))


def build_ahead_for(tasks: Iterable[Task], batch: Batch) -> None:
    """Start to compile what each will need, while the first is at work."""
    chunks = itertools.islice(batch.chunks(lambda *_: 4), _EXAMPLES)
    examples = [samples for _, samples in chunks if np.isfinite(samples.lower).all()]
    for task, example in itertools.product(tasks, examples[:1]):
        if np.all(METHODS[task.method].defined_for(example)):
            build_ahead(task, example, work_for(task, batch.size))


def estimate_batch(task: Task, batch: Batch) -> Estimates:
    """Fit each sample, in its place."""
    results = Estimates.empty(len(batch), len(task.model.param_names))
    work = work_for(task, batch.size)

    def fit_chunk(chunk: tuple[Any, Samples]) -> None:
        positions, samples = chunk
        results.put(positions, estimate(task.for_rows(positions), samples, work))

    size = functools.partial(chunk_size, starts=task.starts or 1)
    list(on_each_device(fit_chunk, batch.chunks(size)))
    return results
