"""Prints the performance table. Name topics, such as `flux`, to measure only those. Run it alone."""

import importlib
import sys
from pathlib import Path

TOPICS = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
VERDICTS = {True: "yes", False: "**no**", None: ""}


def main(topics: list[str]) -> None:
    print("| What | Target | Measured | Met |\n|---|---|---|---|")
    for topic in topics:
        for row in importlib.import_module(f"bench_{topic}").rows():
            print(f"| {row.what} | {row.target} | {row.measured} | {VERDICTS[row.met]} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or TOPICS)
