"""Decode a text file however it was saved."""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from mmq_gym.common.errors import InputError
from mmq_gym.common.notices import announce
from mmq_gym.data.formats.recognising import BINARY

# A table of this size takes a second or more to read.
LARGE_FILE_BYTES = 20_000_000

_BLOCK_BYTES = 1 << 18
_SNIFF_BYTES = 4096

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CONTROLS = dict.fromkeys([*range(9), *range(14, 26), *range(28, 32)])
# The decoder gives each byte that is not UTF-8 as a surrogate. This turns those into Windows-1252.
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_SURROGATE = re.compile("[\udc80-\udcff]")


def read_text(path: Path, limit_bytes: int) -> str:
    """The text of a file, with no byte-order mark and with "\\n" for every line ending.

    The file may be gzipped, and in UTF-8, UTF-16, UTF-32 or a legacy code page. Bytes that are
    not UTF-8 are read as Windows-1252, which keeps the ASCII text of any code page as it is.

    Raises:
        InputError: The file is unreadable, empty, binary or damaged, or holds more than
            `limit_bytes` before or after decompression.
    """
    return "".join(text_blocks(path, limit_bytes))


def text_blocks(
    path: Path, limit_bytes: int, on_guess: Callable[[], None] = lambda: None
) -> Iterator[str]:
    """The result of `read_text` in pieces, for a file too large to hold at once.

    `on_guess` is called if some bytes are taken for Windows-1252.
    """
    blocks = _byte_blocks(path, limit_bytes)
    head = next(blocks, b"")
    encoding = _encoding(path, head[:_SNIFF_BYTES])
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding)(errors), translate=True
    )

    def decode(block: bytes, final: bool = False) -> str:
        text = decoder.decode(block, final)
        if text.isascii() or not _SURROGATE.search(text):
            return text
        on_guess()
        return text.translate(_CP1252)

    empty = True
    try:
        text = decode(head).lstrip("\ufeff")
        for block in blocks:
            empty = empty and not text.strip()
            yield text
            text = decode(block)
        # DOS programs end a file with Ctrl-Z.
        text = (text + decode(b"", final=True)).removesuffix("\x1a")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is damaged {encoding.upper()} text ({error.reason}); save it again as UTF-8"
        ) from None
    if empty and not text.strip():
        raise InputError(f"{path} is empty; save or export it again")
    yield text


def announce_reading(path: Path) -> None:
    announce(f"reading {path}, which is large; this may take a while")


def _byte_blocks(path: Path, limit_bytes: int) -> Iterator[bytes]:
    too_large = f"beyond the limit of {limit_bytes:,} bytes; keep only the part you need"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        if status.st_size > limit_bytes:
            raise InputError(f"{path} has {status.st_size:,} bytes, {too_large}")
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size = 0
            while block := stream.read(_BLOCK_BYTES):
                size += len(block)
                if size > limit_bytes:
                    raise InputError(f"{path} unpacks to a size {too_large}")
                if max(size, status.st_size) > LARGE_FILE_BYTES:
                    announce_reading(path)
                yield block
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"{path} is a damaged gzip file ({error}); download or compress it again"
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


def _encoding(path: Path, head: bytes) -> str:
    """The encoding of a file that begins with `head`."""
    for magic, description in BINARY.items():
        if head.startswith(magic):
            raise InputError(f"{path} is not text but {description}")
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path} is not text but a tar archive; unpack it")
    for encoding in _WIDE_ENCODINGS:
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    if b"\0" in head:
        # Digits and separators are ASCII, and no wrong byte order or width turns up many.
        for encoding in _WIDE_ENCODINGS:
            text = head.decode(encoding, "replace")
            if sum(" " <= letter <= "~" for letter in text) > len(text) / 3 and _is_text(text):
                return encoding
    if not _is_text(head.decode("latin-1")):
        raise InputError(f"{path} is a binary file; save it as plain text")
    return "utf-8"


def _is_text(text: str) -> bool:
    """Whether control characters are as rare as in text. Random bytes have 10% of them."""
    return len(text) - len(text.translate(_CONTROLS)) <= 1 + len(text) / 20
