"""A run's steps and frames, reckoned before it starts, so that a slip of a few zeros is told at once."""

import warnings
from dataclasses import dataclass

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.simulation.scenario import Scenario

MANY_STEPS, MOST_STEPS = 1e7, 1e9  # the head count alone takes 100 bytes a step
MANY_FRAMES, MOST_FRAMES = 1e5, 1e7
MANY_BYTES, MOST_BYTES = 5e9, 1e12


@dataclass(frozen=True)
class Workload:
    """About `duration` seconds of a scenario, in steps of `step`, with frames of `frame_bytes`."""

    scenario: Scenario
    duration: float
    step: float
    frame_bytes: int

    @property
    def frames(self) -> float:
        """Those that `save_every` asks for. The default schedule keeps its own within bounds."""
        return self.duration / self.scenario.save_every if self.scenario.save_every else 0.0

    @property
    def bytes(self) -> float:
        return self.frames * self.frame_bytes

    def check(self) -> None:
        """Refuse a run that could not end, and warn of one that will take far more than usual."""
        steps = self.duration / self.step
        if self.frames > MOST_FRAMES or self.bytes > MOST_BYTES:
            raise CrowdError(self._about_frames())
        if steps > MOST_STEPS:
            raise CrowdError(self._about_steps(steps))
        if self.frames > MANY_FRAMES or self.bytes > MANY_BYTES:
            warnings.warn(self._about_frames(), CrowdWarning, stacklevel=4)
        if steps > MANY_STEPS:
            warnings.warn(self._about_steps(steps), CrowdWarning, stacklevel=4)

    def check_memory(self, memory: float) -> None:
        """Refuse frames that are to be kept in memory, and will not fit."""
        if self.bytes > memory:
            raise CrowdError(
                f"{self._about_frames()} This machine has {memory / 1e9:.3g} GB of memory; with output=, "
                "frames go to a file instead."
            )

    def _about_frames(self) -> str:
        return (
            f"save_every={self.scenario.save_every:g} makes {self.frames:.3g} frames in "
            f"{self.duration:.4g} s, which take {self.bytes / 1e9:.3g} GB. Raise it, or leave it out for "
            "about a hundred frames."
        )

    def _about_steps(self, steps: float) -> str:
        scenario = self.scenario
        if scenario.dt is not None:
            remedy = f"Raise dt={scenario.dt:g}, or leave it out"
        elif scenario.cfl is not None and scenario.cfl < 0.1:
            remedy = f"Raise cfl={scenario.cfl:g}, or leave it out"
        else:
            smallest = scenario.mesh.arrays.volumes.min() ** (1 / scenario.mesh.dim)
            remedy = (
                "Check until=, the times at which doors are open, and the model's speeds, or use a coarser "
                f"mesh: its smallest cell is {smallest:.2g} m across"
            )
        return f"{self.duration:.4g} s of this run take {steps:.3g} steps of {self.step:.3g} s. {remedy}."
