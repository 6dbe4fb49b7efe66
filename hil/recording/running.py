"""A run that keeps what it saw."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from captures import CaptureError
from hil import link
from hil.errors import InputError
from hil.lab import Lab
from hil.recording.directory import RunDirectory
from hil.recording.streams import Recordings, recording_bytes
from hil.results import Result


def run(
    lab: Lab,
    *,
    out: str | PathLike[str] | None = None,
    record_tx: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Sound, precode, transmit, receive and count errors, on the lab's backend.

    `out` becomes the run directory, with each user's samples, and with `record_tx` each BCU's
    too. `progress` is called with the number of frames sent so far.

    A radio that fails raises RadioError, and a full disk CaptureError. If the link had begun, the
    error's `result` holds what had been counted, and `out` keeps it. The same goes for Ctrl-C.
    """
    if out is None:
        if record_tx:
            raise InputError("--record-tx needs a run directory to record to. Add --out DIR.")
        return link.run(lab, progress=progress)

    with RunDirectory(Path(out), lab) as directory:
        directory.check_room(recording_bytes(lab, record_tx))
        recordings = Recordings(directory.path, lab, record_tx=record_tx)
        try:
            with recordings:
                result = link.run(lab, progress=progress, observer=recordings)
        except BaseException as error:
            if recordings.result is not None:
                error.result = recordings.result  # type: ignore[attr-defined]
                with suppress(CaptureError):  # the first fault is the one to report
                    directory.save(recordings.result, recordings.channels)
            raise
        directory.save(result, recordings.channels)
    return result
