"""Holds each topic's claims against their known verdicts, in `known/<topic>.txt` beside the topic.

A line there is `holds: <claim>` or `FAILS: <claim>`. Those that hold are listed too, so that none can vanish
unnoticed.
"""

import runpy
import time
import traceback
from collections import Counter

from support.validation_table import read_table, row, verdict_in, write_table

WORDS = {True: "holds", False: "FAILS"}


class Skipped(Exception):
    """The rest of a topic cannot be measured here. Those claims keep their verdicts and their rows."""


def topics_in(folder):
    return sorted(path.stem for path in folder.glob("[a-z]*.py") if path.stem != "claims")


def read_verdicts(path):
    """Whether each claim is known to hold."""
    meanings, verdicts = {word: holds for holds, word in WORDS.items()}, {}
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        word, _, claim = line.strip().partition(": ")
        if word in meanings and claim not in verdicts:
            verdicts[claim] = meanings[word]
        elif word:
            raise ValueError(f"{path}: a line must be 'holds: ' or 'FAILS: ' and a new claim, not {line!r}")
    return verdicts


def write_verdicts(path, verdicts):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{WORDS[holds]}: {claim}\n" for claim, holds in verdicts.items()), "utf-8")


def changes(known, found):
    """A line for each claim whose verdict is not the known one."""
    return [
        f"{WORDS.get(known.get(claim), 'new')} -> {WORDS.get(found.get(claim), 'vanished')}: {claim}"
        for claim in known | found
        if known.get(claim) != found.get(claim)
    ]


def measure(script):
    """The rows of a topic's claims, and whether the rest were skipped."""
    rows, skipped = [], False
    try:
        for claim in runpy.run_path(str(script))["claims"]():
            rows.append(row(claim))
            print(rows[-1], flush=True)
    except Skipped as reason:
        print(f"Skipped the rest of {script.stem}: {reason}")
        skipped = True
    counts = Counter(verdict_in(line)[0] for line in rows)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"Each claim needs a name of its own: {repeated}")
    return rows, skipped


def check_topic(folder, table, topic, accept):
    """Measure a topic and rewrite its rows. Returns its changes of verdict, or records them if `accept`."""
    path = folder / "known" / f"{topic}.txt"
    known = read_verdicts(path)
    rows, skipped = measure(folder / f"{topic}.py")
    found, sections = dict(map(verdict_in, rows)), read_table(table)
    if skipped:
        names = list(known)
        reached = max((index + 1 for index, name in enumerate(names) if name in found), default=0)
        found |= {name: known[name] for name in names[reached:]}
        rows += [line for line in sections.get(topic, []) if verdict_in(line)[0] in names[reached:]]
    write_table(table, sections | {topic: rows})
    if not accept:
        return changes(known, found)
    write_verdicts(path, found)
    for change in changes(known, found):
        print(f"Accepted {change}")
    return []


def validate(folder, table, topics=(), accept=False):
    """The faults of the topics named, or of all: changes of verdict, and crashes. None stops the others."""
    present = topics_in(folder)
    if unknown := [topic for topic in topics if topic not in present]:
        return [f"There is no topic {topic!r}. Choose from {', '.join(present)}." for topic in unknown]
    faults = []
    for topic in topics or present:
        start = time.perf_counter()
        try:
            faults += [f"{topic}: {change}" for change in check_topic(folder, table, topic, accept)]
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            faults.append(f"{topic}: crashed with {error!r}")
        print(f"{topic}: {time.perf_counter() - start:.0f} s", flush=True)
    recorded = {path.stem for path in folder.glob("known/*.txt")} | set(read_table(table))
    return faults + [
        f"{topic}: the topic has vanished. If that is meant, delete known/{topic}.txt and its rows."
        for topic in sorted(recorded - set(present))
    ]
