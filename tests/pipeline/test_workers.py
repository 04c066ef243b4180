"""Real worker processes that die and hang."""

import os
import signal
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slackwater.resources import Observer
from slackwater.resources.workers import _local_workers
from slackwater.resources.workers._compute import Lost, batches, spread
from slackwater.resources.workers._local_workers import LocalWorkers
from slackwater.resources.workers._processes import Processes
from slackwater.settings._loading import load_settings


def test_only_the_item_at_fault_is_lost_and_order_is_kept(tmp_path):
    def work(items, marker):
        if "dies" in items or ("unlucky" in items and not marker.exists()):
            if "unlucky" in items:
                marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if "hangs" in items:
            time.sleep(600)
        return list(items)

    cut = [["a", "dies"], ["b", "c"], ["hangs", "d"], ["unlucky"], ["e"]]
    with closing(Processes(2)) as workers:
        answers = list(spread(workers, work, cut, [tmp_path / "marker"], time_limit=4))
    lost = {answer.item: answer.reason for answer in answers if isinstance(answer, Lost)}
    assert lost.keys() == {"dies", "hangs"}
    assert "died" in lost["dies"]
    assert "group_timeout" in lost["hangs"]
    done = [item for answer in answers if not isinstance(answer, Lost) for item in answer]
    assert done == ["a", "b", "c", "d", "unlucky", "e"]


@given(st.lists(st.integers(0, 300_000), max_size=300), st.integers(1, 8))
def test_batches_hold_every_group_once_and_stay_small(sizes, lanes):
    named = {str(number): size for number, size in enumerate(sizes)}
    cut = list(batches(named, lanes))
    assert [key for batch in cut for key in batch] == list(named)
    assert all(sum(named[key] for key in batch[:-1]) < 100_000 for batch in cut)


def processes_used(store, sizes, given=None, n_batches=1):
    with closing(LocalWorkers(load_settings(given or {}), [], len(sizes), store)) as workers:
        workers.prepare(sizes, Observer().progress)
        return list(spread(workers, lambda _: os.getpid(), [["a"]] * n_batches, [], time_limit=120))


@pytest.mark.parametrize(
    ("n_groups", "given", "stays_here"),
    [
        (3, {}, True),
        (3, {"run.workers": 1}, True),
        (100, {"run.workers": 1}, False),
        (1, {"run.workers": 2}, False),
        (1, {"run.group_timeout": 60}, False),
    ],
)
def test_small_work_stays_in_the_calling_process_unless_workers_are_asked_for(
    tmp_path, n_groups, given, stays_here
):
    sizes = {str(number): 1095 for number in range(n_groups)}
    assert (processes_used(tmp_path, sizes, given) == [os.getpid()]) == stays_here


def test_workers_take_over_from_small_work_that_proves_slow(tmp_path, monkeypatch):
    monkeypatch.setattr(_local_workers, "_SECONDS_WORTH_WORKERS", 0)
    first, *later = processes_used(tmp_path, {"a": 10, "b": 10}, n_batches=4)
    assert first == os.getpid()
    assert len(later) == 3
    assert os.getpid() not in later


def test_the_run_after_a_crash_in_the_calling_process_uses_workers(tmp_path):
    crashed = LocalWorkers(load_settings({}), [], 1, tmp_path)
    assert crashed.submit(0, os.getpid).result() == os.getpid()
    assert processes_used(tmp_path, {"a": 10}) != [os.getpid()]
    assert processes_used(tmp_path, {"a": 10}) == [os.getpid()]


def test_a_call_that_hangs_in_the_calling_process_is_tried_again_in_a_worker(tmp_path):
    def work(items, caller):
        time.sleep(5 * (os.getpid() == caller))
        return list(items)

    with closing(LocalWorkers(load_settings({}), [], 1, tmp_path)) as workers:
        assert list(spread(workers, work, [["a"]], [os.getpid()], time_limit=2)) == [["a"]]
    assert processes_used(tmp_path, {"a": 10}) != [os.getpid()]
