"""The `creditwave` command. It imports the library only once there is work to do.

`arguments` parses the flags. `run` reads the files and measures the risk, with `scenarios` for a
stress and a deal, and gives the `findings`. `summary`, `report` and `outputs` present those. Their
tables come from `tables` and `comparisons`, and the amounts per obligor and group from `shares`.
"""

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

_REFUSED = 2
_INTERRUPTED = 130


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
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _risk(arguments: Namespace, words: list[str]) -> int:
    with _stop_at_once():
        from creditwave.checks import InputError
        from creditwave_app import advice, writing
        from creditwave_app.command import compiling, outputs, summary
        from creditwave_app.command.findings import NotAccepted, in_flags
        from creditwave_app.command.run import run

    try:
        # Warnings wait for the end, so that a refusal comes without them.
        with (
            _stop_at_once(),
            advice.as_flags(),
            compiling.announced(_tell),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", UserWarning)
            outputs.check(arguments)
            findings = run(arguments, words, caught)
            writers = outputs.prepare(findings)
            text = summary.as_json(findings) if arguments.json else summary.as_text(findings)
            findings.stop_if_strict()
        writing.write_all(writers)
    except InputError as error:
        for warning in error.warnings if isinstance(error, NotAccepted) else []:
            _tell(f"warning: {warning}")
        _tell(in_flags(str(error)))
        return _REFUSED
    except MemoryError:
        _tell("there is not enough memory; split the portfolio, or use fewer scenarios")
        return _REFUSED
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
        new_line = b"\n" if os.isatty(2) else b""
        os.write(2, new_line + b"creditwave: interrupted\n")
        os._exit(_INTERRUPTED)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
