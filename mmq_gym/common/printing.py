"""Text for people to read, also on streams that cannot encode all of it, as on Windows."""

import codecs
import io
import sys

_PLAINER = {
    **{"µ": "u", "±": "+-", "–": "-", "−": "-", "×": "x", "…": "...", "²": "^2", "°": " deg"},
    **{"σ": "sigma", "ρ": "rho", "γ": "gamma", "≤": "<=", "≥": ">=", "─": "-"},
}
_HANDLER = "mmq-gym-plainer"


def _plainer(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAINER.get(sign) or ascii(sign)[1:-1] for sign in lacking), error.end


codecs.register_error(_HANDLER, _plainer)


def counted(number: int, noun: str) -> str:
    """As in "1 site" and "1,200 sites"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def printable(text: str) -> str:
    """`text`, with each sign that standard output cannot encode spelt in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def spell_out_unprintable() -> None:
    """Make standard output and error do the same with all that is written to them."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
