import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import pima_core as pima
from pima_core import spare_memory
from tests.formats.case_files import CASES


@pytest.fixture(autouse=True)
def lending_at_any_size(monkeypatch):
    monkeypatch.setattr(spare_memory, "_SMALLEST", 1)
    spare_memory.release()


def test_memory_is_lent_again_only_once_its_last_view_is_gone():
    first = spare_memory.unfilled(4, 5)
    first[:] = 7.0
    address, corner = first.ctypes.data, first.T[1:][:, :2]
    del first
    second = spare_memory.unfilled(4, 5)
    assert not np.shares_memory(second, corner)
    del corner
    third = spare_memory.unfilled(5, 4)
    assert third.ctypes.data == address
    assert (third == 7.0).all()


def test_memory_of_another_size_is_not_kept():
    spare_memory.unfilled(4, 5)
    assert len(spare_memory._spare) == 1
    other = spare_memory.unfilled(4, 6)
    assert other.shape == (4, 6)
    assert not spare_memory._spare


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_an_answer_owes_nothing_to_the_memory_that_it_lands_in(method):
    market = pima.Market(pima.read_grid(CASES / "plain.m"))
    frame = pl.DataFrame({"load:2": np.linspace(10, 900, 11)})
    first = market.clear(frame, method=method)
    expected = [first.lmp.copy(), first.dispatch.copy(), first.flow.copy()]
    first.lmp[:] = first.dispatch[:] = first.flow[:] = 1e9
    del first
    assert len(spare_memory._spare) == 3
    second = market.clear(frame, method=method)
    assert not spare_memory._spare
    market.clear(frame.reverse(), method=method)
    for got, wanted in zip([second.lmp, second.dispatch, second.flow], expected, strict=True):
        np.testing.assert_array_equal(got, wanted)


def test_an_array_that_is_held_at_exit_is_not_lent_again():
    # Handlers run in reverse order, so this one comes after that of weakref.finalize.
    script = """
import atexit
atexit.register(lambda: print(np.shares_memory(held, unfilled(1024, 1024))))
import numpy as np
from pima_core.spare_memory import unfilled
held = unfilled(1024, 1024)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
