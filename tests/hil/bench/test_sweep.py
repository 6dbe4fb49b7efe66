from hil.bench import sweep


def test_the_sweep_and_plain_numpy_count_the_same_errors(monkeypatch):
    counted = []

    def untimed(*works):
        counted.extend(work() for work in works)
        return 1.0, 1.0

    monkeypatch.setattr(sweep, "best_seconds", untimed)
    assert len(list(sweep.sweep_rows())) == 2
    ours, theirs = (errors.sum(axis=2) for errors in counted[:2])
    assert ours[:, 0].min() > 1000
    assert abs(ours - theirs).max() <= 5
