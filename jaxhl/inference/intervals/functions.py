"""A user's function of the parameters, at many values of them."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

_VALUES = 1 << 20  # results at once
_TRIED = 3  # lanes


class Function:
    """`f` takes the parameters in order. It was written for the `values`, which may have an axis:
    of a batch's samples, or of a frame's rows. It is given many lanes at once only if it is seen to
    treat them one by one."""

    def __init__(self, f: Callable[[Any], Any], values: Any, is_batch: bool) -> None:
        self._f, self._values, self._is_batch = f, values, is_batch
        self.estimate = np.asarray(f(values), float)
        self.samples = len(values[0]) if is_batch else 1
        if is_batch and self.estimate.shape[-1:] != (self.samples,):
            raise ValueError(
                f"The function's last axis must run over the batch's {self.samples} samples; "
                f"its result has shape {self.estimate.shape}."
            )
        self.size = self.estimate.size // self.samples
        """How many results it has for each sample."""
        self._broadcasts: bool | None = None

    def __call__(
        self, params: Callable[[slice], np.ndarray], samples: np.ndarray, which: Any = None
    ) -> np.ndarray:
        """The results (lanes, size), or one of them for each lane. `params` gives those of some
        lanes, as (k, lanes, ...)."""
        rows = np.size(self._values[0]) // self.samples
        span, parts = max(_VALUES // max(self.size, rows, 1), 1), []
        for at in (slice(i, i + span) for i in range(0, len(samples), span)):
            results = self._results(params(at), samples[at])
            parts.append(results if which is None else results[np.arange(len(results)), which[at]])
        return np.concatenate(parts)

    def _results(self, params: np.ndarray, samples: np.ndarray) -> np.ndarray:
        with contextlib.suppress(Exception):  # a fault of the function's own comes again below
            if self._broadcasts is not False and len(samples) > _TRIED:
                results = self._at_once(params)
                if self._broadcasts is None:
                    some = np.linspace(0, len(samples) - 1, _TRIED).astype(int)
                    plain = self._in_turn(params[:, some], samples[some])
                    self._broadcasts = np.allclose(results[some], plain, 1e-10, 0, equal_nan=True)
                if self._broadcasts:
                    return results
            elif self._broadcasts:
                return self._at_once(params)
        return self._in_turn(params, samples)

    def _at_once(self, params: np.ndarray) -> np.ndarray:
        k, lanes, *rows = params.shape
        shape = (*self.estimate.shape[:-1], 1) if self._is_batch else self.estimate.shape
        spread = params.reshape(k, lanes, *[1] * (len(shape) - len(rows)), *rows)
        results = np.asarray(self._f(spread), float)
        if results.shape != (lanes, *shape):
            raise ValueError("The function does not broadcast.")
        return results.reshape(lanes, -1)

    def _in_turn(self, params: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """In calls like the first. For a batch, each takes one lane of every sample."""
        results, waiting = np.empty((len(samples), self.size)), np.arange(len(samples))
        if not self._is_batch:
            for lane in waiting:
                results[lane] = np.ravel(self._f(params[:, lane]))
            return results
        while len(waiting):
            own, places = np.unique(samples[waiting], return_index=True)
            whole = np.array(self._values)
            whole[:, own] = params[:, waiting[places]]
            values = np.asarray(self._f(whole))
            results[waiting[places]] = values.reshape(self.size, -1).T[own]
            waiting = np.delete(waiting, places)
        return results
