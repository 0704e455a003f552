"""
From an architect's drawing to a report
=======================================

The drawing has walls, doors, windows and desks, but no floor. ``crowdfv mesh`` shows its layers, and once
they have roles, the floor that it finds. This script draws its own file; yours would come from a CAD program.
"""

import subprocess
import sys

import ezdxf
import matplotlib.pyplot as plt
import shapely
from shapely import box

import crowdfv as cf

ROLES = {"SHELL": "walls", "JOINERY": "doors", "DESKS": "obstacles"}
# Each leaf's hinge, the angle at which it shuts, and 1 or -1 for the way in which it opens.
LEAVES = [(5, 2.5, 0, 1), (12, 2.5, 0, 1), (18.3, 0.3, 90, -1), (18.3, 2.1, 270, 1), (-0.3, 0.7, 90, 1)]


def draw(path):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    space, door = drawing.modelspace(), drawing.blocks.new("door")
    door.add_line((0, 0), (0, 900))
    door.add_arc((0, 0), 900, 0, 90)

    def outline(layer, shape):
        for ring in shapely.get_rings(shapely.get_parts(shape)):
            space.add_lwpolyline(1000 * shapely.get_coordinates(ring), dxfattribs={"layer": layer})

    rooms = [box(0, 0, 18, 2.35), box(0, 2.5, 7, 9), box(7.15, 2.5, 14.15, 9), box(14.3, 2.5, 18, 9)]
    doorways = [box(x, 2.3, x + 0.9, 2.6) for x in (5, 12)] + [box(18, 0.3, 19, 2.1), box(-1, 0.7, 0, 1.6)]
    windows = [box(x, 9, x + 2, 9.3) for x in (1, 4, 8, 11, 15)]
    outline("SHELL", box(-0.3, -0.3, 18.3, 9.3) - shapely.union_all(rooms + doorways + windows))
    for window in windows:
        outline("GLAZING", window & box(0, 9.1, 18, 9.2))
    for x, y, angle, way in LEAVES:
        placing = {"layer": "JOINERY", "rotation": angle, "yscale": way}
        space.add_blockref("door", (1000 * x, 1000 * y), dxfattribs=placing)
    for x in (1, 4, 8.15, 11.15):
        for y in (4.5, 6, 7.5):
            outline("DESKS", box(x, y, x + 2, y + 0.5))
    drawing.saveas(path)


def show_mesh(picture, *options):
    """Run `crowdfv mesh` on the drawing, and show the picture that it writes."""
    subprocess.run(
        [sys.executable, "-m", "crowdfv", "mesh", "school.dxf", "-o", picture, *options], check=False
    )
    plt.figure(figsize=(9, 4.5), layout="constrained")
    plt.imshow(plt.imread(picture))
    plt.axis("off")


def main(size=0.4):
    draw("school.dxf")
    show_mesh("drawing-layers.png")
    show_mesh("drawing-mesh.png", "--size", str(size), "--layers", *map("=".join, ROLES.items()))

    plan = cf.load_plan("school.dxf", layers=ROLES)  # It warns that the store has no door.
    classes = [cf.Crowd(people=30, region=room) for room in ("room_1", "room_2")]
    result = cf.simulate(cf.Scenario(plan, cf.Hughes(), classes, size=size))
    print(result)
    result.report("school.html")
    result.plot("density", t=10).figure.savefig("drawing-density.png", dpi=110, bbox_inches="tight")
    return result


if __name__ == "__main__":
    main()
    plt.show()
