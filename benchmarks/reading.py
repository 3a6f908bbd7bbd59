"""The time of `read` on a million rows, as a ratio to `pandas.read_csv` told the file's format."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxhl.reading.reader import read

ROWS = 1_000_000
TOLD = {"sep", "decimal", "encoding", "date_format"}


def files() -> Iterator[tuple[str, pd.DataFrame, dict, dict]]:
    """A label, the table, how it is written, and the options of `read`."""
    random = np.random.default_rng(0)
    exact = 100 * random.weibull(1.5, ROWS) + 0.01
    times = pd.DataFrame({"time": exact.round(4)})
    failed = random.random(ROWS) < 0.7
    events = times.assign(event=failed.astype(int))
    named = {"event": "event"}
    yield "17 digits", pd.DataFrame({"time": exact}), {}, {}
    yield "4 decimals", times, {}, {}
    yield "whole numbers", np.ceil(times).astype(int), {}, {}
    yield "events 1/0", events, {}, named
    yield "events yes/no", times.assign(event=np.where(failed, "yes", "no")), {}, named
    yield "events True/False", times.assign(event=failed), {}, named
    yield "a column of text", events.assign(group=random.choice(["a", "b"], ROWS)), {}, named
    ages = events.assign(age=np.where(random.random(ROWS) < 0.9, exact[::-1].round(3), np.nan))
    yield "a covariate with NA", ages, {"na_rep": "NA"}, {"column": "time", **named}
    yield "semicolons, decimal commas", events, {"sep": ";", "decimal": ","}, named
    yield "spaces", events, {"sep": " "}, named
    yield "Windows line ends", events, {"lineterminator": "\r\n"}, named
    yield "UTF-16, tabs", events, {"sep": "\t", "encoding": "utf-16"}, named
    yield "12+ marks", (times["time"].astype(str) + np.where(failed, "", "+")).to_frame(), {}, {}
    yield "a unit in every cell", (times["time"].astype(str) + " h").to_frame(), {}, {}
    remarks = times.assign(note=np.where(failed, "", "runout"))
    yield "remarks", remarks, {}, {"event": "note"}
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(0, 2000, ROWS), "D")
    dates = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(np.ceil(exact), "D")})
    yield "dates", dates, {"date_format": "%d/%m/%Y"}, {"start": "start", "end": "end"}


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def main() -> None:
    print(f"{'file':<28}{'jaxhl (s)':>10}{'pandas (s)':>12}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for label, frame, style, options in files():
            frame.to_csv(path, index=False, **style)
            style = {key: style[key] for key in style.keys() & TOLD}
            style |= {"parse_dates": list(frame)} if "date_format" in style else {}
            calls = partial(read, path, **options), partial(pd.read_csv, path, **style)
            ours, theirs = np.min([list(map(seconds, calls)) for _ in range(3)], axis=0)
            print(f"{label:<28}{ours:>10.3f}{theirs:>12.3f}{ours / theirs:>7.2f}", flush=True)


if __name__ == "__main__":
    main()
