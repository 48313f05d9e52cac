"""How kernels are compiled."""

import logging
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, compiler_machinery, event, lowering, typed_passes

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered and fused, which lets loops use vector instructions. The flags that assume
# away NaN and infinity stay off: limits are often infinite, and a NaN must fail the certificate.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


unsigned: Callable[[int], int] = cast(Callable[[int], int], np.uint64)
"""For an index in a hot loop, which compiled code then need not test for being negative."""


class _Untuned(lowering.Lower):
    """Uses all the processor's instructions, but not its habits of unrolling.

    Tuned for a recent processor, LLVM unrolls every loop eightfold. Ours run a few times each, and
    are vector code already: unrolled, they compile and run more slowly.
    """

    def pre_lower(self) -> None:
        super().pre_lower()
        # llvmlite's own `add` knows no attribute that takes a value.
        set.add(self.function.attributes, '"tune-cpu"="generic"')


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _UntunedLowering(typed_passes.NativeLowering):
    _name = "pima_untuned_lowering"
    lowering_class = _Untuned


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        usual = typed_passes.NativeLowering
        manager.passes = [(_UntunedLowering if p is usual else p, n) for p, n in manager.passes]
        manager.finalize()
        return [manager]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code for the next process."""
    try:
        return cast(
            Function, numba.njit(cache=True, pipeline_class=_Pipeline, **_OPTIONS)(function)
        )
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(pipeline_class=_Pipeline, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate.

    Reference counting is off: counting each array of each argument at each call would cost more
    than most steps do.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(
        Function,
        numba.njit(forceinline=True, pipeline_class=_Pipeline, **options, **_OPTIONS)(function),
    )


def announce_compiling(compiled: object, message: str) -> None:
    """Logs the message whenever a kernel is not in the cache, so that nobody waits in the dark."""

    class Announcer(event.Listener):
        def on_start(self, started: event.Event) -> None:
            if started.data["dispatcher"] is compiled:
                logging.getLogger(__name__).warning(message)

        def on_end(self, ended: event.Event) -> None:
            """Nothing more to say."""

    event.register("numba:compile", Announcer())


def named_for_sources(folder: Path) -> Callable[[Function], Function]:
    """For a kernel built from several files. Numba's cache watches only the kernel's own.

    A new name also keeps Numba from unpickling the argument types of an earlier version.
    """
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sources_of(folder)))

    def rename(function: Function) -> Function:
        function.__qualname__ += f"_{digest:08x}"
        return function

    return rename


def sources_of(folder: Path) -> list[Path]:
    """The folder's files, and every module from which they import a step or a constant."""
    own, root = sorted(folder.glob("*.py")), Path(__file__).parent
    imported = {
        root.joinpath(*module.split(".")).with_suffix(".py")
        for path in own
        for module in re.findall(r"from pima_core\.([\w.]+) import", path.read_text("utf-8"))
    }
    return sorted({*own, *imported})
