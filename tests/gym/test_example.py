"""The example learns, even from a few short episodes."""

import numpy as np
import pytest

from examples.learn_sleep import Table, learn, play


@pytest.mark.slow
def test_the_learnt_table_beats_both_extremes_on_new_traffic():
    learnt = learn(rounds=4, tables=12, frames=250)
    never, longest = (Table(np.full(4, choice)) for choice in (0, 8))
    rewards = [play(table, seed=1, frames=250) for table in (learnt, never, longest)]
    assert rewards[0] > max(rewards[1:])
