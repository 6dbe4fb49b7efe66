"""What a file is, by its first bytes."""

import re

from captures.source import Source

HEAD_BYTES = 4096
_HDF5 = rb"\x89HDF\r\n\x1a\n"
_GNU_RADIO_KEYS = rb"strt|bytes|cplx|type|size|rx_time|rx_rate|version"

# Raw samples begin with any bytes, so each signature fixes about four or more.
# Formats that have a reader, by the name that `format` takes.
READ = {
    "mat": rb"MATLAB.{118}(?:\x00[\x01\x02]IM|[\x01\x02]\x00MI)",  # version, byte order
    "npy": rb"\x93NUMPY",
    "wav": rb"(?:RIFF|RF64|BW64)....WAVE",
    "hdf5": rb"(?:.{512}|.{1024}|.{2048})?" + _HDF5,
    "gnuradio": rb"[\x07\x09]\x07\x02\x00[\x04-\x07](?:" + _GNU_RADIO_KEYS + rb")",
}
# These are searched for a recording. From here on, the keys complete "this is ..." in an error.
ARCHIVES = {
    "a zip archive": rb"PK\x03\x04",
    "a tar archive": rb".{257}ustar",
    "a gzip file": rb"\x1f\x8b\x08[\x00-\x1f]",
    "an xz file": rb"\xfd7zXZ\x00",
    "a bzip2 file": rb"BZh[1-9]1AY&SY",
}
# These the user must unpack.
PACKED = {
    "a Zstandard file": rb"\x28\xb5\x2f\xfd",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
    "a 7-Zip archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
}
NOT_READ = {
    "a MIDAS BLUE file": rb"BLUE(?:IEEE|EEEI)",
    "a Rohde & Schwarz waveform (.wv)": rb"\{TYPE: ?SM",
    "a Tektronix .siq file": rb"RSASIQHT",
    "a Tektronix .tiq file": rb"(?:<\?xml[^>]*>\s*)?<DataFile",
    "a Tektronix .r3f file": rb"Tektronix RSA",
    "a Keysight oscilloscope file": rb"AG[01]\d",
    "a LeCroy waveform": rb".{0,32}WAVEDESC",
    "an NI TDMS file": rb"TDS[mh]",
    "an Aaronia RTSA file": rb"DSFH",
    "a SatDump ZIQ file": rb"ZIQ[_2]",
    "a packet capture (pcap)": rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1",
    "a packet capture (pcapng)": rb"\n\r\r\n....(?:\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)",
    "in Octave's own format": rb"# Created by Octave|Octave-1-[LB]",
    "a netCDF file": rb"CDF[\x01\x02\x05]",
    "a FITS file": rb"SIMPLE  =",
    "a Parquet file": rb"PAR1",
    "an Arrow file": rb"ARROW1",
    "an SQLite database": rb"SQLite format 3",
    "an Excel 97 workbook, or another Office file": rb"\xd0\xcf\x11\xe0\xa1\xb1",
    "a big-endian WAV file (RIFX)": rb"RIFX",
    "a Wave64 file": rb"riff\x2e\x91\xcf\x11",
    "a RIFF file other than WAV": rb"RIFF",
    "an AIFF file": rb"FORM....AIF",
    "a Sun audio file": rb"\.snd",
    "a Core Audio file": rb"caff\x00\x01",
    "a FLAC file": rb"fLaC",
    "an Ogg file": rb"OggS\x00",
    "an MP3 file": rb"ID3[\x02-\x04]\x00",
    "an MP4 file": rb"....ftyp",
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)",
    "a GIF image": rb"GIF8[79]a",
    "a PDF document": rb"%PDF-",
    "a program (ELF)": rb"\x7fELF",
    "a Git LFS pointer in place of the file": rb"version https://git-lfs",
}
PICKLE = rb"\x80[\x04\x05]\x95.{4}\x00\x00\x00\x00|\x80[\x02\x03](?:[]}]q\x00)?.{0,64}cnumpy"


def read_head(source: Source) -> bytes:
    return source.read(0, min(source.size, HEAD_BYTES))


def identify(head: bytes, signatures: dict[str, bytes]) -> str | None:
    """The name of the first of `signatures` that `head` begins with."""
    return next((name for name, mark in signatures.items() if begins_with(head, mark)), None)


def begins_with(head: bytes, signature: bytes) -> bool:
    return re.match(signature, head, re.DOTALL) is not None
