"""The entry point: runs a command, prints its outcome, and turns a failure into one line."""

import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .._base.errors import BackendError, UnmixingWarning, explain
from .parser import make_parser

_HOMES = {"unmix": "unmix", "apply": "unmix"}
_EXPECTED = (ValueError, TypeError, OSError, MemoryError, BackendError, FloatingPointError)


def _say(text: str, stream: Any) -> None:
    """Names from files may hold control characters, or letters that the terminal lacks."""
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)


def _terminated(number: int, frame: Any) -> NoReturn:
    raise SystemExit(128 + number)  # unwinds, so that unfinished results are removed


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help()
        return 2
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminated)
    try:
        module = import_module(f".{_HOMES.get(args.command, args.command)}", __package__)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnmixingWarning)  # the outcome carries them
            outcome = getattr(module, args.command)(args)
    except KeyboardInterrupt:
        _say("edaa: interrupted.", sys.stderr)
        return 130
    except _EXPECTED as error:
        _say(f"edaa: {explain(error)}", sys.stderr)
        return 1
    if args.json:
        from .._write.record import as_json

        sys.stdout.write(as_json(outcome.record))
    elif not args.quiet:
        _say("\n".join(outcome.lines), sys.stdout)
    for warning in () if args.quiet else outcome.warnings:
        _say(f"warning: {warning}", sys.stderr)
    for failure in outcome.errors:
        _say(f"edaa: {failure}", sys.stderr)
    return int(bool(outcome.errors))
