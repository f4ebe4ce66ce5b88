"""From the bytes of an XPPAUT file to its statements: decoded, joined, and without comments."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mmo_core.equations._errors import ModelError

LARGEST_FILE = 1_000_000
BLOCK_END = "%"  # the code of a comment that may close a block of array lines
# UTF-32 first: its mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r'[#%"]')
# These two look like comments.
_DIRECTIVE = re.compile(r"#include\s+\S+$|%\s*\[\s*\d+\s*\.\.")

# Primes, minus signs and a zero-width space, as pasted from a paper; the bytes 92 and 96 are Windows' own.
_TYPESET = str.maketrans("\u2019\u2032\xb4\x92\u2212\u2013\x96", "''''---", "\u200b")
Doubts = dict[tuple[int, str], str]


@dataclass(frozen=True)
class Line:
    """One statement. `code` is `written` without comments; `doubts` is shared by the whole file."""

    file: str
    number: int
    written: str
    code: str
    doubts: Doubts = field(compare=False, repr=False)
    in_array: bool = False

    def _located(self, message: str) -> str:
        shown = "".join(c if c.isprintable() else " " for c in self.written[:200])
        return f"{self.file}, line {self.number}: {message}\n    {shown}{' ...' * (len(self.written) > 200)}"

    def error(self, message: str) -> ModelError:
        return ModelError(self._located(message))

    def unsupported(self, feature: str) -> ModelError:
        return self.error(f"{feature} are not supported.")

    def doubt(self, message: str) -> None:
        """Record that the line may not mean what its author thinks."""
        kind = re.sub(r"-?\d+", "", message) if self.in_array else message  # once for all of an array
        self.doubts.setdefault((self.number, kind), self._located(message))

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Place at this line any mistake that is found in equation text."""
        try:
            yield
        except ModelError as error:
            raise self.error(cause(error)) from None


def cause(error: ModelError) -> str:
    """An error's first line, without its own account of where it is."""
    return re.sub(r"^In the [^:]*: ", "", str(error).partition("\n")[0])


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise ModelError(f"{path.name} is too large for an .ode file; the limit is {LARGEST_FILE:,} bytes.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data.count(0) > len(data):
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ModelError(f"{path.name} is not a text file, or is damaged {encoding.upper()}.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def statements(text: str, file: str, doubts: Doubts) -> Iterator[Line]:
    # Not splitlines(), which also breaks at characters that a comment may hold.
    rows = enumerate((row.strip() for row in re.split(r"\r*\n|\r", text)), start=1)
    for number, row in rows:
        if row.startswith(BLOCK_END) and not _DIRECTIVE.match(row):
            yield Line(file, number, row, BLOCK_END, doubts)
        written, code = [row], [row if _DIRECTIVE.match(row) else _code(row)]
        while code[-1].endswith("\\"):
            written.append(next(rows, (0, ""))[1])
            code[-1:] = [code[-1][:-1], _code(written[-1])]
        typed = "".join(code).strip()
        line = Line(file, number, " ".join(written), typed.translate(_TYPESET).strip(), doubts)
        if line.code != typed:
            line.doubt("a typeset prime, dash or space is read as the plain one. XPPAUT would misread it.")
        last = written[-1]
        while last.endswith("\\"):
            skipped, last = next(rows, (0, ""))
            if _code(last):
                Line(file, skipped, last, "", doubts).doubt(
                    "skipped, as in XPPAUT, because the comment above it ends with a backslash."
                )
        if line.code:
            yield line


def _code(row: str) -> str:
    return _COMMENT.split(row, maxsplit=1)[0].rstrip()
