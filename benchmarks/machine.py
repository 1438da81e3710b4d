"""What the benchmarks say about the computer that they ran on."""

import os
import platform
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


def describe(*packages: str) -> str:
    """Name the processor and the versions of Python, NumPy, SciPy and these packages."""
    from threadpoolctl import threadpool_info

    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        processor = next(line for line in lines if "model name" in line).partition(": ")[2]
    versions = [f"Python {platform.python_version()}"]
    for name in ("numpy", "scipy", *packages):
        with suppress(PackageNotFoundError):
            versions.append(f"{name} {version(name)}")
    blas = {
        f"{pool['internal_api']} ({pool.get('architecture')}, {pool['num_threads']} threads)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return f"{processor}, {os.cpu_count()} cores; {', '.join([*versions, *sorted(blas)])}"


def peak_memory() -> int:
    """Return the most memory that this process has held, in MB."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset // 10**6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit // 10**6
