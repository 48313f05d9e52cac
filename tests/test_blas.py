from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

from pima_core import blas


def threads():
    return {each["num_threads"] for each in blas._libraries().info() if "scipy" in each["filepath"]}


def test_a_worker_thread_can_keep_blas_to_one_thread_after_the_main_thread_has():
    def inside():
        with blas.one_blas_thread():
            return threads()

    with threadpool_limits(2), ThreadPoolExecutor(1) as workers:
        before = threads()
        assert inside() == {1}
        assert workers.submit(inside).result() == {1}
        assert threads() == before
