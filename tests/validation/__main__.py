"""Measures the claims of every topic in this folder, and writes the validation table.

Name topics to measure only those, and take the other rows from their last run. A claim that is not
reproduced stands in the table as such; only a crash fails the command.
"""

import importlib
import json
import sys
import time
from pathlib import Path

from validation.claims import Claim

HERE = Path(__file__).parent
ROWS = HERE.parents[1] / "output" / "validation"
TABLE = HERE.parents[1] / "docs" / "validation-table.md"
TOPICS = sorted(path.stem for path in HERE.glob("[a-z]*.py") if path.stem != "claims")


def line(claim):
    cells = [*(str(text).replace("|", r"\|") for text in claim[:4]), "yes" if claim.reproduced else "**no**"]
    return "| " + " | ".join(cells) + " |"


def measure(topic):
    start, rows = time.perf_counter(), []
    for claim in importlib.import_module(f"validation.{topic}").claims():
        rows.append(claim._replace(reproduced=bool(claim.reproduced)))
        print(line(claim), flush=True)
    ROWS.mkdir(parents=True, exist_ok=True)
    (ROWS / f"{topic}.json").write_text(json.dumps(rows))
    print(f"{topic}: {time.perf_counter() - start:.0f} s", flush=True)


def write_table():
    header = ["| Claim | Source | Expected | Measured | Reproduced |", "|---|---|---|---|---|"]
    rows = [Claim(*row) for topic in TOPICS for row in json.loads((ROWS / f"{topic}.json").read_text())]
    TABLE.write_text("\n".join([*header, *map(line, rows)]) + "\n", encoding="utf-8")
    print(f"{sum(row.reproduced for row in rows)} of {len(rows)} claims reproduced; wrote {TABLE}")


if __name__ == "__main__":
    for topic in sys.argv[1:] or TOPICS:
        measure(topic)
    if all((ROWS / f"{topic}.json").exists() for topic in TOPICS):
        write_table()
