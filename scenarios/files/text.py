"""Reading files as text in whatever encoding they were saved, with errors that name the file."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.schema import FORMAT_VERSION

LARGEST_FILE_BYTES = 1_000_000_000
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file")
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: is over {LARGEST_FILE_BYTES // 10**6:,} MB; keep fewer years or buses in it")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})")
        ) from None


def read_text(path: Path, warnings: list[str] | None = None) -> str:
    """A file that is not Unicode is read in its likeliest code page, which is added to `warnings`."""
    content = read_bytes(path)
    marked = next((name for marks, name in _MARKS if content.startswith(marks)), None)
    if not marked and b"\0" in content[:2]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{path}: is damaged {marked} text, at byte {error.start}") from None
        if len(re.findall(rb"[\xc2-\xdf][\x80-\xbf]", content)) > 2 * content.decode(errors="replace").count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: has a byte that is not UTF-8, unlike the rest of the file"
            ) from None
        code_page = _code_page(content)
        text = content.decode(code_page, errors="replace")
        if warnings is not None:
            warnings.append(f"{path}: is not UTF-8, and is read as {code_page}; check names with accents")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _code_page(content: bytes) -> str:
    """Western text has single accented letters. Only runs of them call for a detector."""
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    usual = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(content, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def read_toml(path: Path, warnings: list[str] | None = None) -> dict[str, Any]:
    """The file's keys, once its `format_version` (1 when absent) is known to be readable."""
    text = re.sub(r"\r\n?", "\n", read_text(path, warnings))
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = "; use plain quotes" if re.search("[\u201c\u201d\u2018\u2019]", text) else ""
        advice = advice or ("; write Windows paths with / or in single quotes" if "\\" in text else "")
        raise InputError(f"{path}: is not valid TOML: {error}{advice}") from None
    check_format_version(str(path), content.pop("format_version", 1))
    return content


def check_format_version(source: str, version: object) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{source}: format_version is {version!r}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade adequacy-planner"
        )
