"""The files inside zip and gzip archives, unpacked in memory and within the limit on size."""

from __future__ import annotations

import fnmatch
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from wpp_gym.data.choices import listed
from wpp_gym.data.tables import sheets

ZIP = b"PK\x03\x04"
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)

_GZIP = b"\x1f\x8b"
_MAX_DEPTH = 4  # Operators pack a day's zips into a month's. An archive can also hold itself.
_MAX_FILES = 50_000


def unpack(path: Path, wanted: str | None) -> list[tuple[str, bytes]]:
    """The name and content of each file in `path`, or of `path` itself. `wanted` is a pattern of names."""
    return list(_Unpacker(str(path), wanted).files(str(path), sheets.read_bytes(path), 0))


def read_member(source: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1:
        raise ValueError(f"{source} has a password. Unpack it yourself.")
    # Only these two stop at the size that the archive states.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{source} is packed by a method other than deflate. Unpack it yourself.")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


class _Unpacker:
    """Counts the bytes and files of all levels against one limit, each before it is unpacked."""

    def __init__(self, outermost: str, wanted: str | None) -> None:
        self._outermost, self._wanted = outermost, wanted
        self._bytes = self._files = 0

    def files(self, source: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if depth > _MAX_DEPTH:
            raise ValueError(
                f"{self._outermost} has archives more than {_MAX_DEPTH} deep. Unpack it yourself."
            )
        try:
            if content.startswith(_GZIP):
                with gzip.open(io.BytesIO(content)) as file:
                    self._count(file.seek(sheets.MAX_BYTES + 1), "unpacks to at least")  # Keeps nothing.
                yield from self.files(source, gzip.decompress(content), depth + 1)
            elif content.startswith((ZIP, b"PK\x05\x06")):
                yield from self._zipped(source, content, depth)
            else:
                yield source, content
        except DAMAGE as error:
            raise ValueError(
                f"{source} is a damaged workbook or archive ({error}). Download or save it again."
            ) from error

    def _zipped(self, source: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = set(archive.namelist())
            if names & {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}:  # One document, in parts.
                self._count(sum(member.file_size for member in archive.infolist()), "unpacks to")
                yield source, content
                return
            members = [
                member
                for member in sorted(archive.infolist(), key=lambda member: member.filename)
                if not member.is_dir() and not re.search(r"(^|/)(__MACOSX/|\.[^/]+$)", member.filename)
            ]
            if self._wanted is not None and not depth:
                members = self._chosen(members, self._wanted)
            self._files += len(members)
            if self._files > _MAX_FILES:
                raise ValueError(f"{self._outermost} holds more than the limit of {_MAX_FILES:,} files.")
            self._count(sum(member.file_size for member in members), "unpacks to", bool(members[1:]))
            for member in members:
                inner = f"{source}, file {member.filename[:200]!r}"
                yield from self.files(inner, read_member(inner, archive, member), depth + 1)

    def _chosen(self, members: list[zipfile.ZipInfo], wanted: str) -> list[zipfile.ZipInfo]:
        # With or without its folder.
        pattern = wanted.casefold().replace("[", "[[]")
        names = {member: PurePosixPath(member.filename.casefold()) for member in members}
        chosen = [member for member, name in names.items() if fnmatch.filter([str(name), name.name], pattern)]
        if not chosen:
            raise ValueError(
                f"{self._outermost} has no file {wanted!r}, only {listed(m.filename for m in members)}."
            )
        return chosen

    def _count(self, size: int, verb: str, has_several: bool = False) -> None:
        self._bytes += size
        remedy = "Take some of its files with --member, or unpack it" if has_several else "Split it"
        sheets.check_size(self._outermost, self._bytes, verb, remedy)
