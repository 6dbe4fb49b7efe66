"""Joins SigMF metadata to its dataset: where the samples lie, and whether all are there."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from captures.capture import Contents, cut_off
from captures.errors import FormatError
from captures.raw import Interleaved
from captures.segments import Mark, Run, read_runs, segments_from
from captures.sigmf.document import load_document
from captures.sigmf.metadata import Metadata, parse_metadata
from captures.sigmf.storage import Stored
from captures.source import Window, pieces


def read_sigmf(stored: Stored, verify_checksum: bool) -> Contents:
    document, warnings = load_document(stored.metadata)
    metadata = parse_metadata(document)
    if metadata.metadata_only:
        raise FormatError(
            "this is metadata without samples (core:metadata_only). Ask for the data."
        )
    dataset = stored.open_dataset(metadata.dataset)
    runs, spare_bytes = _runs(metadata, dataset)
    samples = runs[-1].stop
    segments, rate_hz = segments_from(list(_marks(metadata)), samples)
    warnings += stored.warnings + metadata.warnings
    warnings += _check_whole(metadata, dataset, samples, spare_bytes, verify_checksum)
    return Contents(
        channels=metadata.channels,
        samples=samples,
        read=partial(read_runs, runs),
        warnings=warnings,
        sample_rate_hz=rate_hz,
        segments=segments,
        extension=metadata.extension,
        recorded_samples=metadata.recorded_samples,
    )


def _runs(metadata: Metadata, dataset: Window) -> tuple[list[Run], int]:
    """The runs that the dataset holds, and the bytes after its last whole sample."""
    stream = Interleaved(dataset, metadata.encoding, metadata.channels)
    end = dataset.size - metadata.trailing_bytes
    runs: list[Run] = []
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
        runs.append(Run(entry.start, max(stop, entry.start), stream))
    return runs, spare_bytes


def _marks(metadata: Metadata) -> Iterator[Mark]:
    first, *entries = metadata.captures
    frequency_hz = first.frequency_hz or metadata.tuning.center_frequency_hz or first.frequency_hz
    yield Mark(0, frequency_hz, first.rate_hz or metadata.tuning.sample_rate_hz)
    lead = first.global_index or 0  # how far the radio's count is ahead of the file's
    for entry in entries:
        new_lead = lead if entry.global_index is None else entry.global_index - entry.start
        yield Mark(entry.start, entry.frequency_hz, entry.rate_hz, max(new_lead - lead, 0))
        lead = new_lead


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
    for piece in pieces(dataset):
        digest.update(piece)
    return digest.hexdigest()
