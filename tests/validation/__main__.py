"""Measures the claims of the topics in this folder, and rewrites their rows of the validation table.

It fails if a topic crashes, or if a claim is new, has vanished, or has another verdict than in `known/`.
"""

import argparse
import sys
from pathlib import Path

from support.verdicts import validate

HERE = Path(__file__).parent

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("topics", nargs="*", help="by default, all")
    parser.add_argument("--accept", action="store_true", help="record the verdicts of this run in known/")
    options = parser.parse_args()
    table = HERE.parents[1] / "docs" / "validation-table.md"
    if faults := validate(HERE, table, options.topics, options.accept):
        remedy = "If a change of verdict is meant, edit tests/validation/known/, or run again with ACCEPT=1."
        sys.exit("\n".join(["Validation failed.", *faults, remedy]))
