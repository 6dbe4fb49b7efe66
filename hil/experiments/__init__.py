"""What the commands do: run, compare, replay, sweep, paper, doctor and emulate."""
