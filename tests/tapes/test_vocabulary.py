"""The code and `words.toml` name the same lists and patterns, and the manual has every code."""

import re
import tomllib
from pathlib import Path

import creditwave_app
from creditwave_app.tapes import checks
from creditwave_app.tapes.vocabulary import words

APP = Path(creditwave_app.__file__).parent
TEXT = (APP / "tapes" / "vocabulary" / "words.toml").read_text("utf-8")
DATA = tomllib.loads(TEXT)
CODE = "".join(path.read_text("utf-8") for path in APP.rglob("*.py"))


def test_every_list_and_pattern_is_used():
    used = {*re.findall(r'"(\w+)"', CODE), *re.findall(r"@(\w+)", TEXT)}
    assert {*DATA["lists"], *DATA["patterns"]} - used == set()


def test_every_name_in_the_code_exists():
    header = r'[^"\n]+?(?:"[^"\n]*"[^"\n]*?)??, '
    lists = re.findall(rf'(?:\.named\(|(?:has_word|is_one_of|_headed)\({header})"(\w+)"\)', CODE)
    patterns = re.findall(rf'(?:\.pattern\(|matches\({header})"(\w+)"\)', CODE)
    assert len(lists) > 30 and len(patterns) > 30
    assert all(map(words.named, lists))
    assert all(map(words.pattern, patterns))


def test_the_manual_lists_every_warning_code():
    page = (Path(__file__).parents[2] / "docs" / "command.md").read_text("utf-8")
    section = page.partition("\n## Warnings")[2].partition("\n## ")[0]
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", section, re.M)) == checks.CODES
