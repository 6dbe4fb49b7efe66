"""Record a run once, then ask what another receiver would have made of the same samples."""

import tempfile
from pathlib import Path

import hil

lab = hil.load_lab("desk", {"link.scheme": "mrt", "air.snr_db": 15, "link.frames": 5})
with tempfile.TemporaryDirectory() as folder:
    recording = Path(folder, "run")
    print(f"live:           {hil.run(lab, out=recording).ber:.2e}")
    for combiner in ("irc", "mrc"):
        replayed = hil.replay(recording, settings={"receiver.combiner": combiner})
        print(f"replay, by {combiner}: {replayed.ber:.2e}")
