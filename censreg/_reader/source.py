"""From a path or a stream to its bytes, and from bytes to text."""

import codecs
import os
import re
from pathlib import Path
from typing import IO, Any

from censreg._errors import CensregError, suggestion, warn
from censreg._reader.sizes import check_bytes

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]
_CHUNK = 1 << 20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def load(path: str | os.PathLike[str] | IO[bytes] | IO[str]) -> tuple[bytes | str, str]:
    """The whole content, and a name for it in messages."""
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "read"):
            raise CensregError(f"path must be a path or an open file, not {type(path).__name__}.")
        try:
            return _drain(path, "the input"), "the input"
        except CensregError:
            raise
        except UnicodeError:
            raise CensregError(
                "The stream was opened with the wrong encoding. Open it with mode 'rb'."
            ) from None
        except (OSError, ValueError, EOFError) as error:
            raise CensregError(f"Cannot read the input: {error}.") from None
    name = repr(os.fspath(path))
    if re.match(r"\w\w+://", os.fspath(path)):
        raise CensregError(f"{name} is a URL. Download the file, and give its path.")
    file = Path(os.path.expanduser(path))
    if os.path.isdir(file):
        raise CensregError(f"{name} is a directory. Give the path of a file.")
    try:
        with file.open("rb") as stream:
            return _drain(stream, name, file.stat().st_size), name
    except CensregError:
        raise
    except FileNotFoundError:
        hint = suggestion(file.name, (other.name for other in file.parent.glob("*")))
        raise CensregError(f"The file {name} does not exist.{hint}") from None
    except (OSError, ValueError) as error:
        raise CensregError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from None


def _drain(stream: IO[Any], name: str, expected: int = 0) -> bytes | str:
    """Read to the end. A pipe or a device does not say how long it is."""
    check_bytes(name, expected)
    chunks, size = [], 0
    while chunk := stream.read(max(expected - size, _CHUNK)):
        size += len(chunk)
        check_bytes(name, size)
        chunks.append(chunk)
    return chunks[0][:0].join(chunks) if chunks else ""


def decode(content: bytes | str, name: str, encoding: str | None) -> str:
    """The content as text, with "\\n" for every line ending."""
    guessed = ""
    if isinstance(content, bytes):
        marked = (codec for mark, codec in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
        encoding = next(marked, encoding) or _unmarked_utf16(content)
        try:
            text = content.decode(encoding or "utf-8")
        except (LookupError, TypeError):
            raise CensregError(
                f"encoding={encoding!r} is not known. Common ones are 'utf-8' and 'cp1252'."
            ) from None
        except UnicodeError:
            if encoding:
                raise CensregError(
                    f"Cannot read {name} as {encoding}. Give the right encoding, or save it again."
                ) from None
            text, guessed = _guess(content)
    else:
        text = content
    # Files joined end to end have byte-order marks inside, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if _CONTROL.search(text, 0, 4096) or "\0" in text:
        line = text.count("\n", 0, next(_CONTROL.finditer(text)).start()) + 1
        raise CensregError(
            f"Cannot read {name}: it is binary, or has a control character on line {line}. "
            "Save it as CSV or xlsx."
        )
    if guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"The text of {name} is not UTF-8, and was read as {guessed}. "
            f"If {word[0] if word else text[:20]!r} looks wrong, give its encoding."
        )
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    """UTF-16 shows in a table without its mark too: every other byte of a digit is zero."""
    even, odd = content[0:1000:2].count(0), content[1:1000:2].count(0)
    if abs(even - odd) > min(len(content), 1000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(content: bytes) -> tuple[str, str]:
    """The text, and how it was read. A few foreign bytes do not make UTF-8 a code page."""
    sample = content[:1_000_000].decode(errors="replace")
    broken = sample.count("\ufffd")
    if len(sample) - len(sample.encode("ascii", "ignore")) > 3 * broken:
        text = content.decode(errors="surrogateescape")
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return text.translate(strays), "UTF-8 with some cp1252"
    encoding = _code_page(content)
    return content.decode(encoding, errors="backslashreplace"), encoding


def _code_page(content: bytes) -> str:
    """The likeliest legacy encoding. A table has too little prose for more than a guess."""
    from charset_normalizer import from_bytes

    cells = re.split(rb"[\r\n\t,;]", content[:1_000_000])
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    # Western text has its accents and signs one or two at a time; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1252", "cp850"]).best()
    return best.encoding if best else "cp1252"
