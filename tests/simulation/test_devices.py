"""Studies on several devices, on several hosts, and on an accelerator."""

import json
import socket

import numpy as np
import pandas as pd
import pytest

import jaxhl as hl
from benchmarks import accelerator
from jaxhl.runtime.settings import own_settings
from tests.support import finish, start_python

STUDY = """
    import json, jax, jaxhl as hl
    study = hl.simulate(hl.EOFHL(3, 0.6), n=[20, 70], reps=301, seed=3, **options)
    print(json.dumps([jax.device_count(), study.estimates.alpha.tolist()]))
"""
BAYES = (
    "hl.simulate(hl.Exponential(1), n=9, reps=5, methods=hl.Bayes({'rate': hl.priors.gamma(2, 1)}),"
    " censoring={'a': hl.censoring.hybrid(5, 1), 'b': None}, of='sf(1)')"
)


def expected(devices):
    study = hl.simulate(hl.EOFHL(3, 0.6), n=[20, 70], reps=301, seed=3)
    return [devices, pytest.approx(study.estimates.alpha.tolist(), rel=1e-12)]


def result(process):
    return json.loads(finish(process).splitlines()[-1])


def test_three_devices_share_the_work():
    code = f"""
    options = {{}}
    import jax, jaxhl as hl
    from jaxhl.runtime import programs
    hl.enable_cache()
    call, used = programs.Program.__call__, set()

    def watched(program, *arrays):
        result = call(program, *arrays)
        if program.request.function.__name__ == "_sums":
            used.update(device.id for device in result.devices())
        return result

    programs.Program.__call__ = watched
    {STUDY}
    assert used == {{0, 1, 2}}, used
    """
    flags = "--xla_force_host_platform_device_count=3"
    assert result(start_python(code, XLA_FLAGS=flags)) == expected(3)


def test_two_processes_each_get_the_whole_study_however_late(tmp_path):
    """The second is late by more than Gloo's 30 s for a first exchange."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    code = f"""
    import json, sys, time, jax, jaxhl as hl
    hl.enable_cache()
    address = {address!r}
    jax.distributed.initialize(address, 2, int(sys.argv[1]), coordinator_bind_address=address)
    jax.devices()
    time.sleep(35 * int(sys.argv[1]))
    print(json.dumps(({BAYES}).estimates["sf(1)"].tolist()))
    options = {{"checkpoint": {str(tmp_path)!r}}}
    {STUDY}"""
    processes = [start_python(code, rank) for rank in (0, 1)]
    try:
        bayes = pytest.approx(eval(BAYES).estimates["sf(1)"].tolist())
        for process in processes:
            lines = finish(process).splitlines()[-2:]
            assert list(map(json.loads, lines)) == [bayes, expected(2)]
    finally:
        for process in processes:
            process.kill()
    spans = sorted(tuple(map(int, path.stem.split("-")[1:])) for path in tmp_path.glob("cell0-*"))
    starts, stops = zip(*spans, strict=True)
    assert (*starts, 301) == (0, *stops)  # no replicate was fitted twice
    assert 150 in starts


def test_an_accelerators_work_follows_the_live_lanes():
    """With an accelerator's settings, on the CPU."""
    options = {"dist": hl.ExtendedHL(3, 0.5, 2), "n": 100, "reps": 1000}
    expected = hl.simulate(**options).estimates
    with accelerator.as_on_an_accelerator() as (counts, requests), own_settings():
        found = hl.simulate(**options).estimates
        texts = [
            accelerator.traced(each).lower(lowering_platforms=("cuda",)).as_text()
            for each in requests
        ]
    assert counts["live"] > 0.15 * counts["computed"]
    assert not any("xla_cpu" in text or "custom_call" in text for text in texts)
    assert (found.status == expected.status).mean() > 0.99  # on the way to an edge, paths part
    both = (found.status == "converged") & (expected.status == "converged")
    pd.testing.assert_frame_equal(found[both], expected[both], rtol=1e-3)


def test_an_accelerator_takes_many_values_in_few_calls():
    x = np.linspace(0, 9, 2 * 10**6)
    with accelerator.as_on_an_accelerator() as (counts, _):
        found = hl.Exponential(2).sf(x)
    assert 0 < counts["calls"] <= 8
    np.testing.assert_allclose(found, np.exp(-2 * x), rtol=1e-13)
