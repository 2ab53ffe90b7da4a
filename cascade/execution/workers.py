"""Run numbered tasks on threads, or on a Dask cluster."""

from __future__ import annotations

import hashlib
import numbers
import os
import pickle
import uuid
import warnings
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import cascade
import grids
from grids.errors import InputError, missing_extra

Result = TypeVar("Result")
Finished = Generator[tuple[int, Result], None, None]
_TASKS_AHEAD = 4  # for each worker: enough to keep it busy, few enough to bound the memory
_CONNECT_TIMEOUT_S = 10


def thread_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral) or workers < 1:
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")
    return int(workers)


def run_tasks(
    job: Callable[[int], Result],
    tasks: Iterable[int],
    workers: int | None = None,
    scheduler: Any = None,
    *,
    ordered: bool = True,
) -> Finished[Result]:
    """Yield (task, job(task)). Closing the generator drops the tasks not started.

    `scheduler` is a Dask scheduler's address or a `distributed.Client`; the job must then pickle.
    Unless `ordered`, tasks come as they finish, so that a long one keeps no worker waiting.
    """
    threads = thread_count(workers)
    if scheduler is not None:
        with _cluster(job, scheduler) as (submit, size):
            yield from _finished(submit, tasks, size, ordered)
    elif threads == 1:
        yield from ((task, job(task)) for task in tasks)
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            yield from _finished(lambda task: pool.submit(job, task), tasks, lambda: threads, ordered)
        finally:
            pool.shutdown(cancel_futures=True)


def _finished(
    submit: Callable[[int], Future[Result]], tasks: Iterable[int], workers: Callable[[], int], ordered: bool
) -> Finished[Result]:
    waiting = iter(tasks)
    running: dict[int, Future[Result]] = {}
    turns: SimpleQueue[int] = SimpleQueue()

    def take_turn(task: int, _: object) -> None:
        turns.put(task)

    while True:
        for task in islice(waiting, max(_TASKS_AHEAD * workers() - len(running), 0)):
            running[task] = submit(task)
            if ordered:
                turns.put(task)
            else:
                running[task].add_done_callback(partial(take_turn, task))
        if not running:
            return
        task = turns.get()
        yield task, running.pop(task).result()


@contextmanager
def _cluster(
    job: Callable[[int], Any], scheduler: Any
) -> Iterator[tuple[Callable[[int], Any], Callable[[], int]]]:
    """Send the job once. Gives functions that submit a task and count the cluster's threads."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("clusters", "dask") from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        elif not isinstance(scheduler, Client):
            raise InputError(f"scheduler must be an address or a distributed.Client, not {scheduler!r}")
        # As a task, not scattered: the scheduler can then make it again when its workers die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            packed = zlib.compress(pickle.dumps(job), 1)
            shared = client.submit(_unpack, packed, code_version(), key=f"cascade-job-{uuid.uuid4().hex}")
        yield (
            lambda task: client.submit(_call, shared, task, pure=False),
            lambda: max(sum(client.nthreads().values()), 1),
        )


@cache
def code_version() -> str:
    """A hash of the installed source. Work is shared only between equal ones."""
    digest = hashlib.sha256()
    for package in (grids, cascade):
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()


def _unpack(packed: bytes, version: str) -> Any:
    if version != code_version():
        raise InputError("a Dask worker has another version of gridcascade; install the same one everywhere")
    return pickle.loads(zlib.decompress(packed))


def _call(job: Callable[[int], Result], task: int) -> Result:
    return job(task)
