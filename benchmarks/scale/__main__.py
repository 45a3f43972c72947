"""Measure how the product scales: python -m benchmarks.scale [NAME ...]"""

import argparse

from benchmarks.markdown import number, table
from benchmarks.peers import save
from benchmarks.scale.figures import CASES, Figure, RunError

VERDICTS = {True: "met", False: "**missed**", None: ""}


def row(figure: Figure) -> list[str]:
    return [figure.what, number(figure.value), figure.target, VERDICTS[figure.met], figure.detail]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure how the product scales.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    names = parser.parse_args().names
    if unknown := set(names) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    results = {}
    for name in names or CASES:
        case = CASES[name]
        try:
            results[name] = list(case())
        except RunError as error:
            results[name] = {"error": str(error)}
            print(f"### {case.__doc__}\n\nDid not run: {error}\n", flush=True)
        else:
            header = ["figure", "measured", "target", "verdict", "detail"]
            print(table(case.__doc__, header, map(row, results[name])), flush=True)
    save("scale-part" if names else "scale", results)


if __name__ == "__main__":
    main()
