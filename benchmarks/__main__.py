"""Run benchmarks one after another, into the manual: python -m benchmarks [PART ...]

Each part is a module that prints Markdown. As soon as it ends, that goes to benchmarks/results/
and between the part's two markers in docs/performance.md.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version

from benchmarks.harness.peers import HERE, RESULTS
from benchmarks.harness.timing import timed

PAGE = HERE.parent / "docs" / "performance.md"


def parts() -> list[str]:
    """Return the parts that the page has a place for, in its order."""
    return [name for name in re.findall(r"<!-- (\w+) -->", PAGE.read_text()) if name != "machine"]


def publish(name: str, markdown: str) -> None:
    print(markdown, flush=True)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.md").write_text(markdown)
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = PAGE.read_text().split(opening)
    PAGE.write_text(f"{before}{opening}\n\n{markdown.strip()}\n\n{closing}{rest.split(closing)[1]}")


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("qiskit", "qiskit-aer", "numba"))
    return (
        f"Measured on {os.cpu_count()} cores ({platform.machine()}, {platform.system()}), with "
        f"Python {platform.python_version()}, {packages}.\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the figures of docs/performance.md.")
    parser.add_argument("names", nargs="*", metavar="PART", help=f"any of {', '.join(parts())}")
    names = parser.parse_args().names
    if unknown := set(names) - set(parts()):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    publish("machine", machine())
    failed = []
    for name in names or parts():
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        done, seconds = timed(
            subprocess.run, command, cwd=HERE.parent, stdout=subprocess.PIPE, text=True
        )
        if done.returncode:
            failed.append(name)
        else:
            publish(name, done.stdout)
        print(f"{name} took {seconds:.0f} s", file=sys.stderr)
    if failed:
        sys.exit(f"These parts failed, and keep their old tables: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
