"""Result files: killed, out of disk and resumed. The reference is always an unbroken run in memory."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from support.stored import (
    RUNS,
    begins,
    busy_room,
    model_scenario,
    room_on_disk,
    running,
    same,
    stop_after,
)
from validation.claims import Claim

import crowdfv as cf

SOURCE, KILLS, DISKS = "An unbroken run", 100, 20
RESIDENT_PAGES = """
import sys
import crowdfv as cf
frames, path = int(sys.argv[1]), sys.argv[2]
model, line = cf.Hughes(route=cf.Direction(1)), cf.interval(0, 2000, 20_000)
def tell(run):
    if len(run.times) in (frames // 10, frames):
        print(open("/proc/self/statm").read().split()[1])
scenario = cf.Scenario(line, model, cf.Crowd(density=1), until=(frames - 1) / 100, save_every=0.01)
cf.simulate(scenario, path or None, callbacks=[tell])
"""


def survives(path, completed, whole):
    part = cf.load_result(path)
    return len(part.times) >= completed and begins(part, whole) and same(cf.resume(path), whole)


def kills(folder):
    scenario = busy_room(until=0.3, save_every=0.02)
    whole, rng, good, unfinished = cf.simulate(scenario), np.random.default_rng(0), 0, 0
    for index in range(KILLS):
        path, frames = folder / f"killed {index}.h5", rng.integers(1, 12)
        with running(scenario, path) as completed:
            while completed.value < frames:
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.01))
        unfinished += cf.load_result(path).status == "interrupted"
        good += survives(path, completed.value, whole)
    return Claim(
        "After `kill -9` at a random moment, every completed frame is there, and the run resumes",
        SOURCE,
        "equal bit for bit",
        f"{good} of {KILLS} kills, of which {unfinished} came before the end",
        good == KILLS and unfinished > KILLS / 2,
    )


def full_disks(folder):
    scenario, path, good = busy_room(until=3, save_every=0.25), folder / "full.h5", 0
    whole = cf.simulate(scenario)
    sizes, seen = [], []
    cf.simulate(scenario, path, callbacks=[lambda run: sizes.append(path.stat().st_size)])
    for limit in np.linspace(1.1 * sizes[0], path.stat().st_size, DISKS):  # the first frame fits
        path.unlink()
        try:
            with room_on_disk(int(limit)):
                cf.simulate(scenario, path, callbacks=[lambda run: seen.append(len(run.times))])
        except cf.CrowdError:
            good += survives(path, seen[-1], whole)
    return Claim(
        "The same when the file cannot grow (a file-size limit stands in for a full disk)",
        SOURCE,
        "equal bit for bit",
        f"{good} of {DISKS} limits",
        good == DISKS,
    )


def models(folder):
    equal = []
    for name, dimension in RUNS:
        scenario, path = model_scenario(name, dimension), folder / f"{name} {dimension}.h5"
        whole = cf.simulate(scenario)
        cf.simulate(scenario, path, callbacks=stop_after(whole.steps // 3))
        equal.append(same(cf.resume(path), whole))
    return Claim(
        "Each model, interrupted in each dimension that it has, resumes from its file alone",
        SOURCE,
        "equal bit for bit",
        f"{sum(equal)} of {len(equal)} runs",
        all(equal),
    )


def memory(folder):

    def growth(path):
        call = [sys.executable, "-c", RESIDENT_PAGES, "300", path]
        pages = subprocess.run(call, capture_output=True, check=True).stdout.split()
        return (int(pages[-1]) - int(pages[0])) * resource.getpagesize() / 1e6

    stored, held = growth(str(folder / "long.h5")), growth("")
    return Claim(
        "With a result file, resident memory does not grow from frame 30 to frame 300",
        "The same run without a file",
        "under 2% of its growth",
        f"{stored:.1f} MB against {held:.0f} MB",
        stored < 0.02 * held,
    )


def claims():
    with TemporaryDirectory() as folder:
        for measure in (kills, full_disks, models, memory):
            yield measure(Path(folder))
