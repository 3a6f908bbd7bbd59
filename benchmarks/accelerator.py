"""What can be known of a GPU without one: `python -m benchmarks.accelerator [FOLDER]`.

The library's settings for an accelerator run on the CPU, and their work is counted. With a FOLDER,
the programs of that work are compiled for an H100. Fill it, for JAX's version V, by

    pip install --no-deps --target FOLDER jax-cuda12-pjrt==V jax-cuda12-plugin==V \
        nvidia-cuda-nvcc-cu12
"""

import collections
import contextlib
import os
import sys
import time
import warnings
from unittest import mock

if __name__ == "__main__" and sys.argv[1:]:  # JAX looks for its plugins when it starts
    sys.path.insert(0, plugins := os.path.abspath(sys.argv[1]))
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["XLA_FLAGS"] = f"--xla_gpu_cuda_data_dir={plugins}/nvidia/cuda_nvcc"

import jax
import numpy as np

import jaxhl as hl
from benchmarks.common import machine, markdown
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.numerics.control import ceil_div
from jaxhl.runtime import cache, devices, programs
from jaxhl.runtime.internals.dispatch import all_on
from jaxhl.runtime.settings import own_settings

EOFHL, EXTENDED = hl.EOFHL(3, 0.6), hl.ExtendedHL(3, 0.5, 2)
JOBS = {
    "1,000 replicates of ExtendedHL": lambda: hl.simulate(EXTENDED, n=100, reps=1000),
    "10,000 of EOFHL": lambda: hl.simulate(EOFHL, n=100, reps=10_000),
    "1,000 censored, by spacings": lambda: hl.simulate(
        hl.Gamma(2, 3), n=100, reps=1000, censoring=0.3, methods="mps"
    ),
    "1,000 by Anderson-Darling": lambda: hl.simulate(EOFHL, n=100, reps=1000, methods="ad"),
    "A cdf at 10^7 values": lambda: EOFHL.cdf(np.linspace(0, 9, 10**7)),
}
# XLA's description of the device, from NVIDIA's data sheet.
H100 = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 227 * 1024,
    "shared_memory_per_core": 228 * 1024,
    "l2_cache_size": 50 * 2**20,
    "device_memory_size": 85_049_802_752,
    "memory_bandwidth": 3_352_320_000_000,
    "cuda_compute_capability": "{ major: 9 minor: 0 }",
}


@contextlib.contextmanager
def as_on_an_accelerator():
    """Yields a count of the bulk work in the block, and the set of its programs' requests."""
    counts, requests, made = collections.Counter(), set(), {}
    program_for, on_page, call = programs.program, Summand._on_page, programs.Program.__call__

    def program(function, static, shapes, goal="elementwise", work="bulk"):
        found = program_for(function, static, shapes, goal, work)
        if work == "bulk":
            requests.add(found.request)
        return found

    def counted_call(self, *arrays):
        counts.update(calls=self.request in requests)
        return call(self, *arrays)

    def counted_runs(self, page, runs, dtype):
        group = self._tiling.group
        counts.update(live=len(runs.firsts), computed=group * ceil_div(len(runs.firsts), group))
        return on_page(self, page, runs, dtype)

    with (
        mock.patch.object(devices, "platform_for", {"bulk": "gpu", "small": "cpu"}.get),
        mock.patch.object(cache, "_folder", None),
        mock.patch.object(programs, "_program", lambda r: made.setdefault(r, programs.Program(r))),
        mock.patch.object(programs, "program", program),
        mock.patch.object(programs.Program, "__call__", counted_call),
        mock.patch.object(Summand, "_on_page", counted_runs),
    ):
        yield counts, requests


def traced(request, sharding=None):
    """As `ProgramSpec.lower` traces it. A device that is only described cannot be the default."""
    specs = [jax.ShapeDtypeStruct(*each, sharding=sharding) for each in request.shapes]
    return jax.jit(lambda *arrays: request.function(*request.static, *arrays)).trace(*specs)


def an_h100():
    from jax.experimental import topologies

    about = " ".join(f"{name}: {value}" for name, value in H100.items())
    target = (
        f'gpu_device_info {{ {about} }} platform_name: "CUDA" '
        "dnn_version_info { major: 9 minor: 22 } runtime_version { major: 12 minor: 9 } "
        'device_description_str: "NVIDIA H100 80GB HBM3"'
    )
    found = topologies.get_topology_desc("h100", "cuda", target_config=target, topology="1x1x1")
    return all_on(found.devices[0])


def compiled_for(sharding, requests):
    start, megabytes = time.perf_counter(), []
    for request in requests:
        with own_settings():
            program = traced(request, sharding).lower().compile({"xla_gpu_autotune_level": "0"})
        sizes = program.memory_analysis()
        held = sizes.argument_size_in_bytes, sizes.output_size_in_bytes, sizes.temp_size_in_bytes
        megabytes.append(sum(held) / 1e6)
    return {"compile for an H100, s": time.perf_counter() - start, "largest, MB": max(megabytes)}


def measured(name, h100):
    with as_on_an_accelerator() as (counts, requests):
        JOBS[name]()
        row = {"job": name, "programs": len(requests), "calls": counts["calls"]}
        row["lanes in use, %"] = 100 * counts["live"] / (counts["computed"] or np.nan)
        return row | (compiled_for(h100, requests) if h100 else {})


if __name__ == "__main__":
    warnings.simplefilter("ignore", hl.FitWarning)
    device = an_h100() if sys.argv[1:] else None
    print(machine(), markdown([measured(name, device) for name in JOBS], digits=3), sep="\n\n")
