"""The tables within a file, which is known by its first bytes and not by its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

from cses.errors import InputError
from storage.market.files.limits import Allowance
from storage.market.formats.delimited import read_delimited
from storage.market.formats.encoding import decode
from storage.market.formats.typed import read_parquet
from storage.market.formats.web_page import read_web_page
from storage.market.table import Table
from storage.market.wording import option

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKUP = re.compile(r"\s*<(?:[!?]|html|head|meta|body|style|table|div)", re.I)
_DEEPEST = 4  # AEMO's archives are zips of zips
_NOT_TABLES = (".pdf", ".xml", ".md", ".html", ".json", ".doc", ".docx", ".png", ".jpg")


@dataclass
class Unpacker:
    """Opens the files of one series, within one allowance of unpacked bytes."""

    encoding: str | None
    notes: list[str]
    allowance: Allowance = field(default_factory=Allowance)

    def tables(self, data: bytes, depth: int = 0) -> list[Table]:
        """Every table in a file."""
        if depth > _DEEPEST:
            raise InputError(f"The archive is nested more than {_DEEPEST} deep. Unpack it first.")
        try:
            for magic, opener in _COMPRESSORS.items():
                if data.startswith(magic):
                    return self.tables(self.allowance.unpack(opener(io.BytesIO(data))), depth + 1)
            if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                return self._zipped(data, depth)
        except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise InputError(f"The archive is damaged, incomplete or encrypted ({error}).") from None
        if data.startswith(b"PAR1"):
            return read_parquet(data, self.allowance)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("The file is an old (.xls) or password-protected workbook. Save it as xlsx or CSV.")
        text, guessed = decode(data, self.encoding)
        if guessed:
            self.notes.append(
                f"The text is not Unicode and was read as {guessed}. If names look wrong, set "
                f"{option('encoding', 'cp1250')}."
            )
        return read_web_page(text) if _MARKUP.match(text[:1000]) else read_delimited(text)

    def _zipped(self, data: bytes, depth: int) -> list[Table]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        size = sum(member.file_size for member in members)
        self.allowance.check(size)
        names = set(archive.namelist())
        if "xl/workbook.xml" in names:
            from storage.market.formats.workbook import read_workbook

            self.allowance.spend(size)
            return read_workbook(data, self.allowance)
        if names & {"xl/workbook.bin", "META-INF/manifest.xml"}:
            raise InputError("The file is an xlsb or OpenDocument workbook. Save it as xlsx or CSV.")
        tables = []
        for member in members:
            path = PurePosixPath(member.filename)
            if member.is_dir() or path.name.startswith(".") or path.suffix.lower() in _NOT_TABLES:
                continue
            for table in self.tables(self.allowance.read(archive.open(member)), depth + 1):
                tables.append(replace(table, parts=(table.parts[0] or path.name,)))
        return tables
