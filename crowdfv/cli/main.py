"""The `crowdfv` command. Nothing heavy is imported until a command runs."""

import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from crowdfv.cli.outcome import BAD_INPUT, INTERRUPTED, Outcome, plain
from crowdfv.cli.parser import make_parser
from crowdfv.errors import CrowdError, CrowdWarning


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    options = make_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack the letters of a name
    cautions: list[str] = []

    def caution(message: object, *_: object) -> None:
        cautions.append(str(message))
        print(f"crowdfv: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", CrowdWarning)
        warnings.showwarning = caution  # type: ignore[assignment]
        try:
            outcome = getattr(import_module("crowdfv.cli.commands"), options.command)(options)
        except (CrowdError, OSError) as error:
            outcome = _failure(str(error), BAD_INPUT)
        except KeyboardInterrupt:
            outcome = _failure("Interrupted.", INTERRUPTED)
    text = (
        json.dumps(plain(outcome.data | {"warnings": cautions}), indent=2) if options.json else outcome.text
    )
    try:
        print(text, end="\n" if text else "", flush=True)
    except BrokenPipeError:  # as after `| head`; Python would complain of it again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return outcome.code


def _failure(message: str, code: int) -> Outcome:
    print(f"crowdfv: {message}", file=sys.stderr)
    return Outcome("", {"error": message}, code)
