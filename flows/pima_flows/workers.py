"""Fanning tasks out over local threads or processes, or over a Dask cluster."""

import itertools
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast
from uuid import UUID

from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.futures import as_completed
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from pima_core.errors import InputError
from pima_core.study.runner import StudyRunner
from pima_flows.console import keep_runs_quiet
from pima_tasks.policy import say

R = TypeVar("R")

_CONNECT_S = 10
# Each holds an hour's samples or a batch's answers, so many cores should not mean many times that.
_MOST_BY_DEFAULT = 8


@dataclass(frozen=True)
class Workers:
    """A task runner that has been started."""

    runner: TaskRunner[Any]
    urgent: bool

    def map(
        self, task: Task[..., R], calls: Sequence[dict[str, Any]], title: str, done: int = 0
    ) -> list[R]:
        """The results in the order of `calls`. `done` more were finished by an earlier run."""
        futures = [self.runner.submit(task, call) for call in calls]
        if len(futures) > 1 or not self.urgent:  # One urgent task cannot wait for a bar.
            advance = progress_bar(title, done + len(futures), done)
            for future in as_completed(futures):
                future.result()
                advance()
        return [future.result() for future in futures]


def progress_bar(title: str, total: int, done: int = 0) -> Callable[[], None]:
    """Shows a bar in the dashboard, and gives the function that moves it on by one."""
    bar = cast(UUID, create_progress_artifact(100 * done / total, description=title))
    counter = itertools.count(done + 1)

    def advance() -> None:
        count = next(counter)
        update_progress_artifact(bar, 100 * count / total)
        say(f"{title}: {count} of {total}")

    return advance


def run_alone(task: Task[..., R], **parameters: Any) -> R:
    """Run one task here, in a thread: in the main one a solver would be deaf to Ctrl-C."""
    with _started(ThreadPoolTaskRunner(max_workers=1)) as runner:
        return runner.submit(task, parameters).result()


@contextmanager
def study_workers(study: StudyRunner, tasks: int, urgent: bool = False) -> Iterator[Workers]:
    """The workers that the study asks for.

    Urgent work goes to the front of a cluster's queue. It stays here if it is a single task, or
    if the cluster has nobody to do it.
    """
    with ExitStack() as stack:
        runner = None
        if study.settings.workers.dask_scheduler and not (urgent and tasks == 1):
            runner = _join_cluster(study, urgent, stack)
        yield Workers(runner or stack.enter_context(_started(_local_runner(study, tasks))), urgent)


def local_count(study: StudyRunner) -> int:
    """How many threads or processes the study may use on this machine."""
    return study.settings.workers.count or min(_cores(), _MOST_BY_DEFAULT)


def _local_runner(study: StudyRunner, tasks: int) -> TaskRunner[Any]:
    count = min(tasks, local_count(study))
    if study.settings.workers.kind == "processes" and tasks > 1:
        return ProcessPoolTaskRunner(max_workers=count, initializer=_start_worker_process)
    return ThreadPoolTaskRunner(max_workers=count)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_worker_process() -> None:
    """Leave the terminal to the parent, and end when the parent does, however it ends."""

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_runs_quiet()
    threading.Thread(target=end_with_parent, daemon=True).start()


def _join_cluster(study: StudyRunner, urgent: bool, stack: ExitStack) -> TaskRunner[Any] | None:
    import dask
    from prefect_dask import DaskTaskRunner

    address = study.settings.workers.dask_scheduler
    runner = DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_S})
    stack.enter_context(_started(runner))
    try:
        has_workers = bool(runner.client.nthreads())
    except (OSError, ValueError) as error:
        trouble = f'{study.path}: the Dask scheduler "{address}" cannot be reached ({error}).'
        if not urgent:
            cure = "Start it, or take dask_scheduler out of [workers]."
            raise InputError(f"{trouble} {cure}") from None
        say(f"{trouble} Clearing on this machine.", logging.WARNING)
        return None
    if not has_workers:
        remedy = "Clearing on this machine" if urgent else "Waiting for one"
        say(f'The Dask scheduler "{address}" has no workers. {remedy}.', logging.WARNING)
        if urgent:
            return None
    stack.enter_context(dask.annotate(priority=int(urgent)))
    return runner


@contextmanager
def _started(runner: TaskRunner[Any]) -> Iterator[TaskRunner[Any]]:
    """`with runner`, except that Ctrl-C does not wait for running tasks: all writes are atomic."""
    runner.__enter__()
    try:
        yield runner
    except Exception:
        runner.__exit__(None, None, None)
        raise
    runner.__exit__(None, None, None)
