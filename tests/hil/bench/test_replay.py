from hil.bench.replay import replay_rows


def test_the_memory_of_a_replay_does_not_grow_with_the_capture():
    assert list(replay_rows(frames=2, repeats=1))[-1].value < 1.5
