"""docs/validation-table.md, which has a section for each topic."""

import re

HEADER = ["| Claim | Source | Expected | Measured | Reproduced |", "|---|---|---|---|---|"]


def row(claim):
    cells = [" ".join(str(text).split()).replace("|", r"\|") for text in claim[:4]]
    return "| " + " | ".join([*cells, "yes" if claim.reproduced else "**no**"]) + " |"


def verdict_in(row):
    """A row's claim, and whether it was reproduced."""
    return row[2:].split(" | ")[0].replace(r"\|", "|"), row.endswith("| yes |")


def read_table(path):
    """The rows of each topic."""
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    parts = re.split(r"^### (.+)\n", text, flags=re.MULTILINE)
    return {
        title.lower().replace(" ", "_"): [line for line in body.splitlines() if line and line not in HEADER]
        for title, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def write_table(path, rows_by_topic):
    sections = [
        "\n".join([f"### {topic.replace('_', ' ').capitalize()}", "", *HEADER, *rows, ""])
        for topic, rows in sorted(rows_by_topic.items())
        if rows
    ]
    path.write_text("\n".join(sections), encoding="utf-8")
