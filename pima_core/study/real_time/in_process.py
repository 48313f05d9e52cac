"""A whole real-time run in this process, with its answers as one result."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import numpy as np

from pima_core.clearing.digest import Digest
from pima_core.clearing.result import Result
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.real_time.run import clear_part, discard_run, finish_run
from pima_core.study.real_time.run_plan import Request, prepare_run
from pima_core.study.store.store import Store


def cleared_run(
    inputs: Inputs, store: Store, request: Request, progress: Callable[[str], None]
) -> Result:
    """By the command's own steps and blocks, so that even paths and pivots are the same.

    The store keeps no prices by scenario, so a run that it holds is cleared again.
    """
    run = prepare_run(inputs, store, replace(request, keep=True))
    blocks: list[Result] = []

    def keep(block: Result) -> None:
        blocks.append(block)
        progress(f"{block.scenarios.first + len(block.cost):,} of {run.count:,} scenarios cleared")

    try:
        for part in range(run.parts):
            clear_part(inputs, store, run, part, keep)
        finish_run(inputs, store, run, None)
    finally:
        discard_run(store, run)
    return blocks[0] if len(blocks) == 1 else _joined(blocks)


def _joined(blocks: Sequence[Result]) -> Result:
    """Consecutive blocks of one run, which share their columns and the interval before."""
    first, starts = blocks[0], [block.scenarios.first for block in blocks]
    arrays = {
        field.name: np.concatenate([getattr(block, field.name) for block in blocks])
        for field in fields(Result)
        if isinstance(getattr(first, field.name), np.ndarray)
    }
    scenarios = replace(
        first.scenarios,
        values=np.concatenate([block.scenarios.values for block in blocks]),
        names=[name for block in blocks for name in block.scenarios.row_names()],
    )
    digests = zip(*(block.digest for block in blocks if block.digest), strict=True)
    stored_mwh = [block.storage[1] for block in blocks if block.storage]
    return replace(
        first,
        **arrays,  # type: ignore[arg-type]
        scenarios=scenarios,
        topologies=tuple(
            (which + start, problem)
            for block, start in zip(blocks, starts, strict=True)
            for which, problem in block.topologies
        ),
        findings=tuple(
            found._replace(scenarios=found.scenarios + start)
            for block, start in zip(blocks, starts, strict=True)
            for found in block.findings
        ),
        digest=first.digest and Digest(*map(np.concatenate, digests)),
        storage=first.storage and (first.storage[0], np.concatenate(stored_mwh)),
    )
