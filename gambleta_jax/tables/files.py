"""From a path to text, TOML or a manifest: the one place that opens, unpacks and decodes input."""

import bz2
import gzip
import io
import json
import lzma
import re
import tomllib
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import charset_normalizer

from gambleta_jax.errors import InputError
from gambleta_jax.tables import limits

_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CODE_PAGES = ["cp1252", "cp1251"]  # given more, the library misreads names such as "São"
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
}
ZIP_MARK = b"PK\x03\x04"
_NO_DATA = re.compile(r"(?i)/$|(^|/)(\.[^/]|__MACOSX/|(readme|licen[cs]e)(\.(md|txt|rst))?$)")
_DAMAGE = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile


def read_bytes(path: Path) -> bytes:
    """Read a file, and decompress it if it is gzip, xz or bzip2."""
    try:
        _check_bytes(path, path.stat().st_size)
        with path.open("rb") as file:
            return _decompressed(path, file, used=0)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _check_bytes(path: Path, size: int) -> None:
    limits.check_size(f"{path}: the size in bytes", size, limits.MAX_FILE_BYTES)


def _decompressed(path: Path, file: Any, used: int) -> bytes:
    """Read in blocks, so that the limit holds; ``used`` bytes of it are already spent."""
    stream: IO[bytes] = file
    kind = "file's"
    for name, (mark, open_stream) in _COMPRESSIONS.items():
        if re.match(mark, file.peek(10)):
            stream = open_stream(file)
            kind = name
    content = io.BytesIO()
    try:
        while block := stream.read(2**24):
            _check_bytes(path, used + content.tell() + len(block))
            content.write(block)
    except _DAMAGE as error:
        raise InputError(f"{path}: the {kind} data is damaged ({error}).") from None
    return content.getvalue()


def read_files(path: Path) -> Iterator[tuple[Path, bytes]]:
    """Yield the content of a file, or of each file in it if it is a zip archive."""
    contents = [read_bytes(path)]  # handed over by pop, so that a large file is not held twice
    if not contents[0].startswith(ZIP_MARK) or is_workbook(path, contents[0]):
        yield path, contents.pop()
        return
    archive = open_zip(path, contents[0])
    names = sorted(name for name in archive.namelist() if not _NO_DATA.search(name))
    if not names:
        raise InputError(f"{path}: a zip file with no table.")
    used = 0
    for name in names:
        member = path / name.lstrip("/")
        try:
            content = _decompressed(member, archive.open(name), used)
        except _DAMAGE as error:
            raise InputError(f"{member}: cannot be unpacked ({error}).") from None
        if content.startswith(ZIP_MARK) and not is_workbook(member, content):
            raise InputError(f"{member}: an archive within an archive. Unpack it.")
        used += len(content)
        yield member, content


def open_zip(path: Path | str, content: bytes) -> zipfile.ZipFile:
    """Open an archive or a workbook whose declared size is within the limits."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGE as error:
        raise InputError(f"{path}: not a readable workbook or zip file ({error}).") from None
    limits.check_size(f"{path}: the number of files", len(archive.infolist()), limits.MAX_FILES)
    _check_bytes(Path(path), sum(entry.file_size for entry in archive.infolist()))
    return archive


def is_workbook(path: Path, content: bytes) -> bool:
    """Whether a zip archive is an Excel or OpenDocument workbook."""
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(open_zip(path, content).namelist())


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)[0]


def read_toml(path: Path, what: str) -> tuple[dict[str, Any], str]:
    content = read_bytes(path)
    try:
        text, _ = decode(content, str(path), "utf-8")
        return tomllib.loads(text), text
    except InputError:
        raise InputError(f"{path}: {what} must be text in UTF-8. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be {what}.") from None


def decode(content: bytes, source: str, encoding: str | None) -> tuple[str, str]:
    """Return a file's text, with ``\\n`` for every kind of line ending, and its encoding."""
    encoding = encoding or _encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = len((content[: error.start] + b" ").splitlines())
        raise InputError(
            f"{source}, line {line}: not valid {encoding}. Save the file as UTF-8, or name its "
            "encoding with --encoding."
        ) from None
    if "\0" in text:
        raise InputError(
            f"{source}: not a text file. Save it as CSV, .xlsx or Parquet. An archive must be "
            "zip, gzip, xz or bzip2: unpack one that is tar, 7z or zstd."
        )
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*m", "", text)  # colours, from captured terminal output
    if "\r" in text:
        text = re.sub(r"\r+", "\r", text) if "\r\r" in text else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a"), encoding


def _encoding_of(content: bytes) -> str:
    """The library is not asked about valid UTF-8, as it takes ``3µs`` for a code page."""
    is_wide = b"\0" in content
    if not is_wide and (content.isascii() or content.decode(errors="ignore").encode() == content):
        return "utf-8"
    candidates = _WIDE_ENCODINGS if is_wide else _CODE_PAGES
    matches = charset_normalizer.from_bytes(content, cp_isolation=candidates, threshold=1)
    return matches[0].encoding if matches else "latin-1"


def read_versioned(path: Path, name: str, newest: int) -> dict[str, Any]:
    """Read a manifest, refusing another program's file and a newer format."""
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from None
    check_format(manifest, path, name, newest)
    return manifest


def check_format(manifest: Any, path: Path, name: str, newest: int) -> None:
    """Refuse anything but this format, in a version up to ``newest``."""
    if not isinstance(manifest, dict) or manifest.get("format") != name:
        raise InputError(f"{path}: not written by gambleta.")
    if manifest.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"{path}: format version {manifest.get('format_version')!r}, and this release reads "
            f"up to {newest}. Upgrade gambleta-jax."
        )
