import functools
import threading

import pytest

from effcorr import EffcorrError
from effcorr.batch.tasks import worker_threads
from effcorr.reading.container.scratch import scratch


def test_mapped_work_goes_before_work_that_was_started_ahead():
    busy, first, second = threading.Barrier(3), threading.Event(), threading.Event()
    order = []

    def hold(release):
        busy.wait()
        release.wait()

    tasks = [functools.partial(hold, release) for release in (first, second)]
    tasks += [functools.partial(order.append, name) for name in "abc"]
    with worker_threads(2) as workers:
        started = list(workers.start_ahead(enumerate(tasks)))
        busy.wait()
        results = workers.map(order.append, [1, 2, 3])
        first.set()  # so that one thread does all the rest
        list(results)
        started[-1][1]()
        second.set()
    assert order == [1, 2, 3, "a", "b", "c"]


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_comes_in_its_turn(threads):
    with worker_threads(threads) as workers:
        results = workers.map(lambda x: 6 // x, [1, 2, 0, 3])
        assert [next(results), next(results)] == [6, 3]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_threads_take_over_the_buffers_of_ended_ones_only():
    def addresses(workers):
        both = threading.Barrier(2)

        def address(_):
            both.wait()
            return scratch("lent", 100).ctypes.data

        return set(workers.map(address, range(2)))

    with worker_threads(2) as workers:
        earlier = addresses(workers)
    with worker_threads(2) as outer:
        assert addresses(outer) == earlier
        with worker_threads(2) as inner:
            assert len(addresses(inner) | earlier) == 4


def test_a_thread_that_cannot_start_gives_advice(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(EffcorrError, match="use fewer threads"), worker_threads(2) as workers:
        workers.map(abs, [1])
