"""Run notebooks side by side: one on each core, with one BLAS thread each."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

Job = TypeVar("Job")
Done = TypeVar("Done")


def each(work: Callable[[Job], Done], jobs: Sequence[Job]) -> Iterator[tuple[Job, Done, float]]:
    """Start the jobs in order, and yield each with its result and its seconds as it finishes."""

    def timed(job: Job) -> tuple[Job, Done, float]:
        start = time.perf_counter()
        return job, work(job), time.perf_counter() - start

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for future in as_completed([pool.submit(timed, job) for job in jobs]):
            yield future.result()
