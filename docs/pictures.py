"""Draws the manual's pictures anew. Name some, such as `hall`, to draw only those."""

import io
import re
import runpy
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
# The pages, examples and commands that are run in turn, and the pictures that come of it.
SOURCES = {
    ("demo --output .",): ["hall"],
    ("getting-started.md", "mesh seminar.geo --size 0.4"): [
        "seminar-mesh",
        "seminar-overview",
        "seminar-error-bar",
    ],
    ("tracers.md",): ["tracers"],
    ("buildings.md",): ["tower"],
    ("buildings/storeys_from_a_drawing.py",): ["storeys"],
    ("evacuation/architects_drawing.py",): ["drawing-layers", "drawing-mesh", "drawing-density"],
    ("evacuation/office.py",): ["office"],
    ("evacuation/laboratory.py",): ["models/hughes"],
    ("congestion/particles_to_fluid.py",): ["models/congestion"],
    ("counterflow/pillar.py",): ["models/counterflow"],
    ("nonlocal/lanes.py",): ["models/nonlocal"],
    ("panic/onset.py",): ["models/panic"],
    ("pushing/streaks.py",): ["models/variable-max-density"],
}


def run(source: str) -> None:
    if source.endswith(".py"):
        runpy.run_path(str(EXAMPLES / source))["main"]()
    elif source.endswith(".md"):
        page = (DOCS / source).read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), {})
    else:
        subprocess.run([sys.executable, "-m", "crowdfv", *source.split()], check=True)


def open_figures() -> Image.Image:
    """Side by side."""
    parts = []
    for number in plt.get_fignums():
        plt.figure(number).savefig(drawn := io.BytesIO(), dpi=90, bbox_inches="tight")
        parts.append(Image.open(drawn))
    whole = Image.new("RGB", (sum(part.width for part in parts), max(part.height for part in parts)), "white")
    for number, part in enumerate(parts):
        whole.paste(part, (sum(each.width for each in parts[:number]), (whole.height - part.height) // 2))
    return whole


def draw(sources: tuple[str, ...], names: list[str]) -> None:
    """Each picture is the file that the sources write under its name, or else the figures that they leave."""
    with TemporaryDirectory() as folder, chdir(folder):
        for source in sources:
            run(source)
        for name in names:
            picture = Image.open(file) if (file := Path(f"{name}.png")).exists() else open_figures()
            picture.convert("RGB").quantize(dither=Image.Dither.NONE).save(DOCS / file, optimize=True)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    if unknown := set(sys.argv[1:]).difference(*SOURCES.values()):
        sys.exit(f"There is no picture {min(unknown)!r}. See SOURCES in {__file__}.")
    for sources, names in SOURCES.items():
        if not sys.argv[1:] or set(names) & set(sys.argv[1:]):
            draw(sources, names)
