"""Joins SigMF metadata to its dataset: where the samples lie, and whether all are there."""

import hashlib
from bisect import bisect_right
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from captures.capture import Contents, Samples, Segment, cut_off
from captures.errors import FormatError
from captures.raw import Interleaved
from captures.sigmf.document import load_document
from captures.sigmf.metadata import CaptureEntry, Metadata, parse_metadata
from captures.sigmf.storage import locate
from captures.source import Window

HASH_BYTES = 1 << 20


@dataclass(frozen=True)
class _Run:
    """Samples `start` to `stop`, with no header between them."""

    start: int
    stop: int
    stream: Interleaved


def read_sigmf(path: Path, inner: str | None, verify_checksum: bool, files: ExitStack) -> Contents:
    stored = locate(path, inner, files)
    document, warnings = load_document(stored.metadata)
    metadata = parse_metadata(document)
    if metadata.metadata_only:
        raise FormatError(
            "this is metadata without samples (core:metadata_only). Ask for the data."
        )
    dataset = stored.open_dataset(metadata.dataset)
    runs, spare_bytes = _runs(metadata, dataset)
    samples = runs[-1].stop
    segments = _segments(metadata.captures, samples)
    warnings += metadata.warnings
    warnings += _check_whole(metadata, dataset, samples, spare_bytes, verify_checksum)
    if dropped := sum(segment.dropped_before for segment in segments):
        warnings += (f"The recorder dropped {dropped} samples, by its own count.",)
    return Contents(
        channels=metadata.channels,
        samples=samples,
        read=partial(_read, runs),
        warnings=warnings,
        sample_rate_hz=metadata.sample_rate_hz,
        segments=segments,
        extension=metadata.extension,
        recorded_samples=metadata.recorded_samples,
    )


def _runs(metadata: Metadata, dataset: Window) -> tuple[list[_Run], int]:
    """The runs that the dataset holds, and the bytes after its last whole sample."""
    stream = Interleaved(dataset, metadata.encoding, metadata.channels)
    end = dataset.size - metadata.trailing_bytes
    runs: list[_Run] = []
    spare_bytes = 0
    for entry in metadata.captures:
        if runs and not entry.header_bytes:
            continue
        if runs and entry.start > runs[-1].stop:
            break
        if runs:
            runs[-1] = replace(runs[-1], stop=entry.start)
        stream = replace(stream, offset=stream.offset + entry.header_bytes)
        stop, spare_bytes = divmod(end - stream.offset, stream.sample_bytes)
        runs.append(_Run(entry.start, max(stop, entry.start), stream))
    return runs, spare_bytes


def _read(runs: list[_Run], start: int, count: int) -> Samples:
    pieces, stop = [], start + count
    while start < stop:
        run = runs[bisect_right(runs, start, key=lambda run: run.start) - 1]
        pieces.append(run.stream.read(start, min(stop, run.stop) - start))
        start = run.stop
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)


def _segments(entries: tuple[CaptureEntry, ...], samples: int) -> tuple[Segment, ...]:
    """Captures that follow on without a gap or a retuning are one segment."""
    segments = [Segment(0, samples, entries[0].frequency_hz)]
    lead = entries[0].global_index or 0  # how far the radio's count is ahead of the file's
    for entry in entries[1:]:
        if entry.start >= samples:
            break
        last = segments[-1]
        new_lead = lead if entry.global_index is None else entry.global_index - entry.start
        dropped, lead = max(new_lead - lead, 0), new_lead
        frequency_hz = (
            last.center_frequency_hz if entry.frequency_hz is None else entry.frequency_hz
        )
        if entry.start == last.start:  # the previous capture was empty
            dropped += segments.pop().dropped_before
        elif dropped or frequency_hz != last.center_frequency_hz:
            segments[-1] = replace(last, samples=entry.start - last.start)
        else:
            continue
        segments.append(Segment(entry.start, samples - entry.start, frequency_hz, dropped))
    return tuple(segments)


def _check_whole(
    metadata: Metadata, dataset: Window, samples: int, spare_bytes: int, verify_checksum: bool
) -> tuple[str, ...]:
    """Warn of a dataset that is cut off, and refuse one that was changed."""
    recorded = metadata.recorded_samples
    expected = metadata.described_samples if recorded is None else recorded
    cut = dataset.cut or samples < expected or (spare_bytes > 0 and recorded is None)
    warning = cut_off(samples, expected if samples < expected else None)
    if metadata.sha512 is None or not verify_checksum:
        if metadata.extension is not None and recorded is None and metadata.sha512 is None:
            return (f"The recording was never closed; its {samples} samples so far are read.",)
        return (warning,) if cut else ()
    found = _sha512(dataset)
    if found == metadata.sha512:
        return (warning,) if spare_bytes else ()
    if cut:
        return (f"{warning} The checksum cannot vouch for a part.",)
    raise FormatError(
        f"wrong checksum: the data's SHA-512 begins {found[:12]}, and the metadata's "
        f"{metadata.sha512[:12]}. The data was changed, damaged or shortened. Copy it again, "
        "or remove core:sha512 from the metadata to read it as it is."
    )


def _sha512(dataset: Window) -> str:
    digest = hashlib.sha512()
    for offset in range(0, dataset.size, HASH_BYTES):
        digest.update(dataset.read(offset, min(HASH_BYTES, dataset.size - offset)))
    return digest.hexdigest()
