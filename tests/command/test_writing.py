"""The output files are all new or all old, whenever the run is stopped."""

import os
import signal
import subprocess
import sys

import pytest

from creditwave import InputError
from creditwave_app import writing

NAMES = ["a", "b", "c"]
# The child sends itself a signal just after the chosen call of a function.
CHILD = """if True:
    import os, pathlib, signal, sys, tempfile
    from creditwave_app import writing
    signal.signal(signal.SIGINT, signal.default_int_handler)
    step, call, number = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    owner = {"mkdtemp": tempfile, "write_text": pathlib.Path, "replace": os}[step]
    function = getattr(owner, step)
    calls = []

    def stopped(*arguments, **keywords):
        result = function(*arguments, **keywords)
        calls.append(1)
        if len(calls) == call:
            signal.raise_signal(number)
        return result

    setattr(owner, step, stopped)
    writing.write_all({pathlib.Path(name): writing.text("new") for name in "abc"})
"""


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("step", "outcome"), [("mkdtemp", "old"), ("write_text", "old"), ("replace", "new")]
)
def test_a_signal_at_any_step(tmp_path, step, outcome, number):
    for name in NAMES:
        (tmp_path / name).write_text("old")
    command = [sys.executable, "-c", CHILD, step, "2", str(int(number))]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == -number
    assert contents(tmp_path) == dict.fromkeys(NAMES, outcome)


def test_a_failed_rename_undoes_the_earlier_ones(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    replace = os.replace

    def failing(source, target):
        if os.path.basename(target) == "c":
            raise OSError(5, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    targets = [tmp_path / "a", tmp_path / "new" / "b", tmp_path / "c"]
    with pytest.raises(InputError, match="Input/output error"):
        writing.write_all(dict.fromkeys(targets, writing.text("new")))
    assert contents(tmp_path) == {"a": "old"}
