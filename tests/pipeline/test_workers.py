"""Real worker processes that die and hang."""

import os
import signal
import time
from contextlib import closing

from hypothesis import given
from hypothesis import strategies as st

from slackwater.resources.workers._compute import Lost, batches, spread
from slackwater.resources.workers._local_workers import LocalWorkers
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
    with closing(LocalWorkers(load_settings({"run.workers": 2}), [], 10)) as workers:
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
