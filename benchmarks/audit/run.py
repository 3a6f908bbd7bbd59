"""Trying a case, and shrinking one that breaks an invariant."""

import collections
import sys
import time
import traceback
import warnings
from typing import NamedTuple

import numpy as np

import jaxhl as hl
from benchmarks.audit import decisions
from benchmarks.audit.cases import Case
from benchmarks.audit.invariants import ALWAYS, SOMETIMES, Trial

CHECKS_A_CASE = 3


class Fault(NamedTuple):
    case: Case
    check: str
    detail: str


def checks_for(case):
    rng = np.random.default_rng(case.seed)
    some = [SOMETIMES[i] for i in rng.permutation(len(SOMETIMES))[:CHECKS_A_CASE]]
    return [*ALWAYS, *some, rng.choice(decisions.CHECKS)]


def tried(case, checks):
    """The status of its fit, and its faults. A refusal in words is no fault."""
    faults, trial = [], None
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        for check in checks:
            before = len(told)
            try:
                trial = trial or Trial(case, told)
                trial.rng = np.random.default_rng([case.seed, *check.__name__.encode()])
                check(trial)
            except hl.DataError:
                if trial is None:
                    return "refused", []
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                faults.append(Fault(case, check.__name__, f"{error!r:.300} in {place.name}"))
            strays = [
                w for w in told[before:] if w.category is RuntimeWarning and "jaxhl/" in w.filename
            ]
            faults += [
                Fault(case, check.__name__, f"{w.message} at {w.filename}:{w.lineno}")
                for w in strays[:1]
            ]
    return trial.fit.status if trial else "refused", faults


def shrunk(fault):
    """The same fault, in the plainest case that still has it."""
    every = ALWAYS + SOMETIMES + decisions.CHECKS
    checks = [each for each in every if each.__name__ == fault.check]
    for case in fault.case.simpler():
        if faults := tried(case, checks)[1]:
            return shrunk(faults[0])
    return fault


def of_one_model(shrinks, cases):
    """Its cases go together, so that its programs are compiled once."""
    hl.enable_cache()
    statuses, count, start = collections.Counter(), 0, time.perf_counter()
    for case in cases:
        status, faults = tried(case, checks_for(case))
        statuses[status] += 1
        count += len(faults)
        if status == "failed":
            print(f"failed: {case}", flush=True)
        for fault in faults:
            print(*(shrunk(fault) if shrinks else fault), sep="\n  ", flush=True)
    seconds = time.perf_counter() - start
    print(f"{cases[0].model}: {len(cases)} cases, {seconds:.0f} s", file=sys.stderr, flush=True)
    return statuses, count
