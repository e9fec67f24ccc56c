"""The lines of a text input, however it was saved, and a tally of what was wrong with them."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from ice_ros.errors import InputError

MAX_LINE_BYTES = 16_384
MAX_STRAY_LINES = 100_000

Warn: TypeAlias = Callable[[str], None]


class Lines:
    """Lines without their endings (LF, CRLF or CR), as bytes: columns then hold in any code page.

    Every iteration continues the same pass.
    """

    def __init__(self, chunks: Iterable[bytes], name: str) -> None:
        self.name = name
        self.number = 0
        self.unterminated = False  # the line last given ends the input with no line ending, so it may be cut short
        self.next_header = b""  # where files are joined end to end: the line, already read, that starts the next
        self._last_record_number = 0
        self._damaged = 0
        self._first_damage = ""
        self._lines = self._split(chunks)

    def __iter__(self) -> Iterator[bytes]:
        return self._lines

    def record_ended(self) -> None:
        """The reader made sense of the input up to here."""
        self._last_record_number = self.number

    def note_damage(self, cause: str, number: int | None = None) -> None:
        self._damaged += 1
        self._first_damage = self._first_damage or f"line {number or self.number}: {cause}"

    def report_damage(self, warn: Warn) -> None:
        if self._damaged:
            warn(f"{self.name}: skipped {self._damaged} damaged record(s); the first is at {self._first_damage}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}, line {self.number}: {cause}")

    def _split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            text = rest + chunk
            settled = text.rstrip(b"\r")  # an LF may yet follow
            *lines, rest = settled.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
            rest += text[len(settled) :]
            for line in lines:
                self.number += 1
                if len(line) > MAX_LINE_BYTES:
                    raise self._too_long()
                yield line
            if len(rest) > MAX_LINE_BYTES:
                if rest.endswith(b"\0") and len(rest.rstrip(b"\0")) <= MAX_LINE_BYTES:
                    break  # a power cut leaves zeros where the rest of the file was to be
                self.number += 1
                raise self._too_long()
            if self.number - self._last_record_number > MAX_STRAY_LINES:
                raise self.error(f"no record in {MAX_STRAY_LINES:,} lines: the file is damaged or not RINEX")
        rest = rest.rstrip(b"\0\x1a")  # DOS ends a file with Ctrl-Z
        if rest:
            self.number += 1
            self.unterminated = not rest.endswith(b"\r")
            yield rest.rstrip(b"\r")

    def _too_long(self) -> InputError:
        return self.error(f"the line is longer than {MAX_LINE_BYTES:,} bytes: the file is damaged or not text")
