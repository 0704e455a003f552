"""TOML text to tables and back."""

import re
import tomllib
from itertools import accumulate
from typing import Any

import tomli_w

from crowdfv.errors import CrowdError

Table = dict[str, Any]

MAX_DEPTH = 16
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#[^\n]*+''',
    re.DOTALL,
)
_SLIPS = {
    "^```": "Remove the code fence around the text.",
    r"\\": "Write a path with / for each backslash.",
    "[\u2018\u2019\u201c\u201d\u201e]": "Use straight quotation marks.",
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.5.",
    r"=\s*-?\.\d": "Write a digit before the point, as in 0.5.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*\(": "Write a list in square brackets.",
    r"^\s*\[[^\"']*(\w \w|[^\0-\x7f])": 'Quote a name with spaces or accents: [boundaries."main door"].',
    r"=\s*[^\W\d]": 'Put text in quotation marks, as in until = "empty".',
}


def parse(text: str) -> Table:
    """The tables in TOML text. An error quotes the line, and names the likely slip."""
    if _too_deep(text):
        raise CrowdError(f"It is nested more than {MAX_DEPTH} deep. Check that it is a scenario file.")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2])[:120]
        hint = next((hint for slip, hint in _SLIPS.items() if re.search(slip, line)), "Mend that line.")
        raise CrowdError(f"It is not valid TOML: {error}, in `{line.strip()}`. {hint}") from None


def dump(table: Table) -> str:
    """The TOML text of a table."""
    return tomli_w.dumps(table)


def _too_deep(text: str) -> bool:
    """The parser recurses on brackets, and takes quadratic time on dotted keys."""
    bare = _TEXT_OR_COMMENT.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    dotted = re.search(rf"(?:\.[^.,=\n]*+){{{MAX_DEPTH}}}", bare)
    return bool(dotted) or any(depth > MAX_DEPTH for depth in depths)
