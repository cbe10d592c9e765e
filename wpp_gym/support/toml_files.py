"""Read TOML as editors really save it."""

from __future__ import annotations

import codecs
import os
import re
import tomllib
from typing import Any

from wpp_gym.support import limits
from wpp_gym.support.files import read_limited


def read_toml_text(path: str | os.PathLike[str]) -> str:
    content = read_limited(path, limits.MOST_TOML_BYTES, "a TOML file")
    return re.sub(r"\r\n?", "\n", _decode(content, path))


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_toml_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path} is not valid TOML: its lists nest too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        raise ValueError(
            f"{path} is not valid TOML: {error}" + (f", in {shown!r}." if shown else ".")
        ) from None


def parse_value(text: str) -> Any:
    """A value typed on a command line: TOML if it reads as that, else plain text."""
    stripped = text.strip()
    spelled = (
        stripped.lower()
        if stripped.lower() in ("true", "false")
        else re.sub(r"^(-?)\.(?=\d)", r"\g<1>0.", stripped)
    )
    try:
        return tomllib.loads(f"value = {spelled}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return stripped


def _decode(content: bytes, path: object) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", errors="replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        if not content.decode("utf-8", errors="ignore").isascii():
            line = error.object.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path} is UTF-8 but for a stray byte in line {line}. Retype that line."
            ) from None
        # Only comments, labels and paths can leave ASCII, and a misread path fails loudly when it is opened.
        return content.decode("cp1252", errors="replace")
