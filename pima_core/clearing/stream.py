"""Clears one batch after another, each from the pool and basis that the last one left."""

from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import BY_BUS, Outputs, ResultBuffer
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.reference.fallback import clear_by_reference
from pima_core.clearing.result import Result
from pima_core.clearing.solver.start import Start
from pima_core.clearing.topologies import Topologies
from pima_core.grid.scenarios import Scenarios
from pima_core.spare_memory import unfilled

METHODS = ("certified", "paper", "reference")
_KEPT_STARTS = 64


class Stream:
    """For one caller at a time. With no `start`, the first batch begins cold."""

    def __init__(
        self,
        problem: Problem,
        start: Start | None = None,
        method: str = "certified",
        threads: int = 1,
        outputs: Outputs = BY_BUS,
    ) -> None:
        self.problem, self.start, self.method, self.threads = problem, start, method, threads
        # Only a certified answer is whole without its prices and flows.
        self.outputs = outputs._replace(by_bus=outputs.by_bus or method != "certified")
        self._topologies = Topologies(problem)
        self._starts: dict[Problem, Start] = {}

    def clear(self, scenarios: Scenarios) -> Result:
        """The scenarios have the problem's columns."""
        path = "direct" if self.method == "certified" else self.method
        buffer = ResultBuffer.blank(
            self.problem, scenarios.contiguous(), path, self.outputs, unfilled
        )
        if not len(scenarios):
            return buffer.result()
        with one_blas_thread():
            if not len(self._topologies.columns):
                self._fill(buffer)
                return buffer.result()
            for which, problem in self._topologies.groups(scenarios.values):
                part = buffer.part(which, problem)
                self._fill(part)
                buffer.take(part, which)
                buffer.topologies.append((which, problem))
        return buffer.result()

    def _fill(self, buffer: ResultBuffer) -> None:
        if self.method == "reference":
            return clear_by_reference(buffer)
        repairs, problem = self.method == "certified", buffer.problem
        if self.start is None:
            forecast = Scenarios(buffer.scenarios.columns, self.problem.forecast[None])
            self.start = Start.cold(self.problem, buffer.scenarios if repairs else forecast)
            self.start = self.start if repairs else self.start.around(forecast)
        if problem is self.problem:
            self.start = self.start.clear(buffer, self.threads, repairs)
            return None
        start = self._starts.pop(problem, None) or Start.at(
            problem, self.start.active, self.start.guess
        )
        self._starts[problem] = start.clear(buffer, self.threads, repairs)
        if len(self._starts) > _KEPT_STARTS:
            del self._starts[next(iter(self._starts))]
        return None
