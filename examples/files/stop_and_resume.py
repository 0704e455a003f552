"""
Stop a run, and resume it
=========================

A scenario is read from TOML, and its run is stored as it goes. A callback stops it after 30 s, as Ctrl-C
would. Resumed from the file alone, it ends exactly as a run that was never stopped.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np

import crowdfv as cf

HALL = """
geometry = "hall.geo"
model = "Hughes"
save_every = 5

[[crowds]]
people = 200
region = "start"
"""


def main(size=0.4):
    with TemporaryDirectory() as folder:
        text, stored = Path(folder, "hall.toml"), Path(folder, "hall.h5")
        text.write_text(HALL)
        scenario = cf.load_scenario(text).replace(size=size)
        cf.simulate(scenario, output=stored, callbacks=[lambda run: run.t >= 30 and run.stop()])

        _, (room, curve) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
        cf.load_result(stored).plot(ax=room)
        resumed = cf.resume(stored)

    unbroken = cf.simulate(scenario)
    times = np.linspace(0, unbroken.evacuation_time, 200)
    gap = np.abs(resumed.inside(times) - unbroken.inside(times)).max()
    print(f"The largest difference is {gap} people.")
    curve.plot(times, unbroken.inside(times), color="0.75", linewidth=5, label="unbroken")
    curve.plot(times, resumed.inside(times), label="stopped and resumed")
    curve.axvline(30, color="black", linestyle=":", label="the stop")
    curve.set(xlabel="time (s)", ylabel="people inside")
    curve.legend()
    return resumed, gap


if __name__ == "__main__":
    main()
    plt.savefig("stop_and_resume.png")
    plt.show()
