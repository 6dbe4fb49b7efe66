"""The benchmark's groups of rows, in order. To add rows, add their function here."""

import platform
from collections.abc import Callable, Collection, Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from hil.bench import (
    coding,
    cpus,
    formats,
    kernels,
    link,
    precoding,
    replay,
    scaling,
    sizing,
    sweep,
    wall_clock,
)
from hil.bench.rows import Row
from hil.heap import IS_GLIBC, heap_with_room


@dataclass(frozen=True)
class Group:
    title: str
    rows: Callable[[], Iterable[Row]]
    has_rival: bool = False  # NumPy or Sionna, which is then spared its page faults


GROUPS = {
    "design": Group("precoder design, against batched NumPy", precoding.design_rows, True),
    "related": Group("the other schemes, and resource blocks", precoding.related_rows),
    "sionna": Group("zero-forcing, against Sionna", precoding.sionna_rows, True),
    "apply": Group("precoding of symbols, against NumPy", precoding.apply_rows, True),
    "cores": Group("two threads against one, by the wall clock", kernels.two_core_rows),
    "kernels": Group("an apd design at the paper's size, against the peak", kernels.kernel_rows),
    "bcus": Group("one BCU's time as more BCUs join", scaling.bcu_rows),
    "growth": Group("a design's time and memory at larger sizes", scaling.growth_rows),
    "link": Group("the desk waveform", link.link_rows),
    "ldpc": Group("the LDPC decoder", coding.decoder_rows, True),
    "replay": Group("a recording through the receiver", replay.replay_rows),
    "sweep": Group("symbol-level sweeps, against batched NumPy", sweep.sweep_rows, True),
    "cpus": Group("kernels held to older instructions", cpus.older_cpu_rows),
    "bus": Group("bus traffic of BCUs × antennas on 5G NR carriers", sizing.bus_rows),
    "arrays": Group("cores for BCUs × antennas on 5G NR carriers", sizing.core_rows),
    "formats": Group("reading captures", formats.format_rows),
    "wall": Group("desk on emulated radios that do not wait", wall_clock.wall_clock_rows),
}
# The first gives the same on every machine. The others take minutes, or gigabytes.
ONLY_ON_REQUEST = ("bus", "arrays", "formats", "wall")


def compile_ahead(groups: Collection[str]) -> None:
    """Compile for the older CPUs and for this one at once, while nothing is being timed."""
    if {"design", "link", "cpus"} <= set(groups):
        with cpus.compiling_meanwhile():
            precoding.compile_design()
            link.compile_elsewhere()


def measure(group: str) -> list[Row]:
    """Measure one group, with BLAS on one thread like our kernels."""
    with threadpool_limits(1), heap_with_room() if GROUPS[group].has_rival else nullcontext():
        return list(GROUPS[group].rows())


def machine() -> dict[str, str]:
    """What the figures were measured on."""
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "cpu": names[0] if names else platform.processor() or platform.machine(),
        "python": platform.python_version(),
        **{package: version(package) for package in ("numpy", "numba", "ezf-hil")},
        "heap": "with room" if IS_GLIBC else "as it comes",
    }
