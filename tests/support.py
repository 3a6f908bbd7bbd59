"""Reference values and data sets for the tests."""

import json
import os
import re
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import pandas as pd
import pytest

import jaxhl as hl

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("JAXHL_DATA", ROOT.parent / "shared" / "data"))


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_examples(page):
    """Run a page's code in one namespace, and return that."""
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)
    return namespace


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def frame(name):
    """A public data set that the project does not bundle; the test skips without it."""
    path = DATA / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name}.csv is not bundled; set JAXHL_DATA to a folder that has it")
    return pd.read_csv(path)


def times(name):
    if name in hl.datasets.names():
        return hl.datasets.load(name)
    return frame(name)["time"].to_numpy(float)


def quietly(function, *args, **options):
    """A call whose status the test checks for itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hl.FitWarning)
        return function(*args, **options)


def start_python(code, *args, **environment):
    """A new process that runs this code, with the checkout on its path."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, args)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True)


def finish(process):
    """What a process printed, once it has ended well."""
    try:
        output, errors = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return output
