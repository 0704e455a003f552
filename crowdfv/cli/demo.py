"""`crowdfv demo`: 300 people leave the bundled hall."""

from pathlib import Path

from crowdfv.geometry.load import bundled_rooms
from crowdfv.models.hughes import Hughes
from crowdfv.output.axes import writable
from crowdfv.physics.crowds import Crowd
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.simulate import simulate


def run_demo(size: float, folder: Path) -> int:
    """Print the summary, and write the figure and the animation."""
    figure = writable(folder / "hall.png")
    result = simulate(
        Scenario(bundled_rooms()["hall"], Hughes(), [Crowd(people=300, region="start")], size=size)
    )
    print(result.summary())
    result.overview(figure)
    print(f"Wrote {figure} and {result.animate(folder / 'hall.gif')}")
    return 0 if result.status == "empty" else 1
