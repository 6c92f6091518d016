"""Progress and errors, on standard error: as text, or as one JSON object a line."""

import contextlib
import json
import sys
from datetime import UTC, datetime
from typing import TextIO

from portfolios.errors import printable


class Log:
    def __init__(self, form: str) -> None:
        self.as_json = form == "json"

    def info(self, event: str, **fields: object) -> None:
        """Only a JSON log records these: as text, the summary says the same."""
        if self.as_json:
            self._write("info", event, fields)

    def warnings(self, messages: list[str]) -> None:
        for message in messages:
            self._say("warning", "warning", message)

    def error(self, message: str) -> None:
        self._say("error", "failed", message)

    def _say(self, level: str, event: str, message: str) -> None:
        if self.as_json:
            self._write(level, event, {"message": message})
        else:
            # Only our own further lines are indented, so a user's text cannot pass for a new message.
            lines = map(printable, message.split("\n  "))
            show(f"{level}: " + "\n  ".join(lines), sys.stderr)

    def _write(self, level: str, event: str, fields: dict[str, object]) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        show(json.dumps({"time": time, "level": level, "event": event, **fields}), sys.stderr)


def show(text: str, stream: TextIO | None = None) -> None:
    """Print. A closed pipe or a narrow encoding must not change the exit status of work that is done."""
    stream = stream or sys.stdout
    encoding, text = stream.encoding or "utf-8", printable(text, lines=True)
    with contextlib.suppress(OSError):
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
