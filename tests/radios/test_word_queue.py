import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from radios.word_queue import WordQueue
from tests.radios.emulator.rig import noise

LENGTHS = st.lists(st.integers(0, 20), min_size=1, max_size=6)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(LENGTHS, LENGTHS)
def test_words_leave_in_order_and_then_silence_follows(puts, takes):
    queue, pieces = WordQueue(2), [noise(length, 2, seed) for seed, length in enumerate(puts)]
    for piece in pieces:
        queue.put(piece)
    expected = np.concatenate([*pieces, np.zeros((sum(takes), 2, 2))])[: sum(takes)]
    assert np.array_equal(np.concatenate([queue.take(length) for length in takes]), expected)
    assert len(queue) == max(sum(puts) - sum(takes), 0)
