"""The `creditwave` command. It imports the library only once there is work to do."""

import io
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from creditwave_app.command.arguments import EXAMPLE, parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, or 2 for a refusal, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parse(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # any name, in any locale
    try:
        if arguments.command == "risk":
            return _risk(arguments, words)
        print(EXAMPLE.read_text("utf-8"), end="", flush=True)
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _risk(arguments: Namespace, words: list[str]) -> int:
    with _stop_at_once():
        from creditwave.checks import InputError
        from creditwave_app.command import outputs, summary
        from creditwave_app.command.run import in_flags, run

    try:
        # Warnings wait for the end, so that a refusal is the only line.
        with _stop_at_once(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if arguments.out:
                outputs.check(arguments)
            findings = run(arguments, words, caught)
            files = outputs.prepare(findings) if arguments.out else None
            text = summary.as_json(findings) if arguments.json else summary.as_text(findings)
        if files:
            outputs.write(files, arguments.out)
    except InputError as error:
        _tell(in_flags(str(error)))
        return 2
    except MemoryError:
        _tell("there is not enough memory; split the book, or use fewer scenarios")
        return 2
    for warning in findings.warnings:
        _tell(f"warning: {warning}")
    print(text, flush=True)
    return 0


def _tell(message: str) -> None:
    print("creditwave:", *message.splitlines(), file=sys.stderr, flush=True)


@contextmanager
def _stop_at_once() -> Iterator[None]:
    """While nothing is being written, Ctrl-C ends the process without waiting for anything.

    An exception would wait for the running blocks, and can be lost inside numba's compiler.
    """
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        os.write(2, b"\n" * os.isatty(2) + b"creditwave: interrupted\n")
        os._exit(130)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
