"""The rules that keep the source easy to find one's way in."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MOST_FILES = 16


def files_in(*folders):
    return {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*.py")}


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in files_in("hybrid", "backends", "benchmarks", "tests"))
    assert len(sizes) > 50
    assert [folder for folder, size in sizes.items() if size > MOST_FILES] == []


def test_no_two_classes_share_a_name():
    sources = (path.read_text(encoding="utf-8") for path in files_in("hybrid", "backends"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class (\w+)", text))
    assert names["Plan"] == 1
    assert [name for name, count in names.items() if count > 1] == []
