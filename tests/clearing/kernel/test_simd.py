"""The LLVM definition of each function of lanes, against plain NumPy."""

import numba
import numpy as np
import pytest

from pima_core.clearing.kernel import simd
from pima_core.clearing.kernel.simd import LANES, load, store


def every_function(table, out):
    """Fills a row of `out` with each function of lanes, and gives those that are numbers."""
    a, b = load(table, (0, 1)), load(table[1], 3)
    results = (
        a + b,
        2.0 - a,
        a * 3,
        a / b,
        abs(a),
        simd.filled(1.5),
        simd.larger(a, b),
        simd.smaller(a, b),
        simd.where_above(a, 0.0, b, -1.0),
    )
    for row in range(len(results)):
        store(out, (row, 0), results[row])
    columns = simd.transposed(table, (1, 2))
    for row in range(LANES):
        store(out, (len(results) + row, 0), columns[row])
    return simd.largest(b), simd.total(b), simd.bits_above(a, b), simd.lowest_bit(40)


@pytest.mark.parametrize("run", [every_function, numba.njit(every_function)], ids=["numpy", "llvm"])
@pytest.mark.parametrize("seed", range(LANES))
def test_each_function_of_lanes_is_what_numpy_gives(run, seed):
    table = np.random.default_rng(seed).choice([-7.0, -2, -0.5, 0.25, 1, 4], (9, 11))
    table[0, 1:3], table[1, 3 + seed] = (np.nan, -np.inf), 9.0
    a, b, out = table[0, 1:9], table[1, 3:11], np.zeros((17, LANES + 1))
    numbers = run(table, out)

    by_lane = [a + b, 2 - a, 3 * a, a / b, np.abs(a), [1.5] * 8, np.fmax(a, b), np.fmin(a, b)]
    expected = np.vstack([*by_lane, np.where(a > 0, b, -1), table[1:9, 2:10].T])
    np.testing.assert_array_equal(out[:, :LANES], expected)
    assert not out[:, LANES].any()
    assert numbers == (9.0, b.sum(), sum(2**k for k in range(LANES) if a[k] > b[k]), 3)


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [simd.aligned(rows, 5) for rows in range(1, 20)]
    assert {array.ctypes.data % 64 for array in arrays} == {0}
    assert [array.shape for array in arrays] == [(rows, 5) for rows in range(1, 20)]
