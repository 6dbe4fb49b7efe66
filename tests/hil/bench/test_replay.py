from hil.bench.replay import measure_replay


def test_the_memory_of_a_replay_does_not_grow_with_the_capture():
    assert measure_replay(frames=2, repeats=1).memory_growth < 1.5
