"""The examples in the README and the manual run as they are printed.

A page's blocks run in order, in one namespace and one folder. To leave a block out, put
`<!-- not run -->` on the line before its fence. `make docs` runs the tutorial and checks the links.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import hybrid

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?P<skip> *<!-- not run -->\n)? *```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.DOTALL | re.MULTILINE,
)
# The command starts a line, or takes its input from a pipe.
COMMAND = re.compile(r"^(?:\$ )?((?:[^#\n]*\| *)?hybrid .*)", re.MULTILINE)


def examples(text):
    """Yield the language and the code of each example, padded so that line numbers are true."""
    for block in BLOCK.finditer(text):
        code = textwrap.dedent(block["code"])
        if block["skip"]:
            continue
        if block["language"] in ("python", "py"):
            yield "python", "\n" * text.count("\n", 0, block.start("code")) + code
        elif block["language"] in ("sh", "bash", "shell", "console"):
            yield from (("sh", line) for line in COMMAND.findall(code.replace("\\\n", "")))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page.read_text("utf-8")))], ids=lambda p: p.name
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": "__main__"}
    for language, code in examples(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        else:
            done = subprocess.run(code, shell=True, capture_output=True, text=True, input="")
            assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")
    entries = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(\))?$", page, re.MULTILINE)
    summary = re.findall(r"^   (\w+)$", page, re.MULTILINE)
    assert sorted(entries) == sorted(summary) == sorted(hybrid.__all__)


def test_examples_are_found_and_skipped_as_documented():
    text = textwrap.dedent(
        """\
        ```python
        x = 1
        ```
        <!-- not run -->
        ```sh
        hybrid skipped
        ```
        ```text
        hybrid output
        ```
        ```console
        pip install .
        $ hybrid one \\
        --two
        cat a | hybrid three
        ```
        """
    )
    assert list(examples(text)) == [
        ("python", "\nx = 1\n"),
        ("sh", "hybrid one --two"),
        ("sh", "cat a | hybrid three"),
    ]
