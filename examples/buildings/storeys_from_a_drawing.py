"""
Three storeys from a drawing
============================

An architect's drawing of one floor becomes a building. People set off over half a minute, find the west
stair shut, and go down the east one. This script draws its own file; yours would come from a CAD program.
"""

import ezdxf
import matplotlib.pyplot as plt
import shapely
from shapely import box

import crowdfv as cf

STAIRS = {"west": [(0, 4.2), (2.6, 4.2)], "east": [(21.4, 4.2), (24, 4.2)]}  # each one's first step


def draw(path):
    drawing = ezdxf.new(units=ezdxf.units.M)
    space = drawing.modelspace()
    rooms = [box(0, 0, 24, 2), box(0, 2.2, 2.6, 8), box(2.8, 2.2, 21.2, 8), box(21.4, 2.2, 24, 8)]
    doors = [box(x, 2, x + 1, 2.2) for x in (0.8, 6, 17, 22.2)] + [box(11, -0.3, 13, 0)]
    steps = [box(x, 4.2 + 0.28 * step, x + 2.6, 4.48 + 0.28 * step) for x in (0, 21.4) for step in range(9)]
    walls = shapely.get_parts(box(-0.3, -0.3, 24.3, 8.3) - shapely.union_all(rooms + doors))
    for x0, _, x1, y in shapely.bounds(doors):
        space.add_line((x0, y), (x1, y), dxfattribs={"layer": "DOORS"})
    for layer, shapes in {"WALLS": walls, "STAIRS": steps}.items():
        for ring in shapely.get_rings(shapes):
            space.add_lwpolyline(shapely.get_coordinates(ring), dxfattribs={"layer": layer})
    drawing.saveas(path)


def main(size=0.6):
    draw("office.dxf")
    plan = cf.load_plan("office.dxf", layers={"STAIRS": "obstacles"})  # It warns that it drops the landings.
    office = cf.Stack(plan, storeys=3, stairs=STAIRS, well=0.2)
    crowds = [cf.Crowd(people=50, region="room_1", floor=floor, delay=(10, 40)) for floor in (1, 2)]
    lost = {f"{floor}/door_1": cf.Gate(open=[]) for floor in (1, 2)}
    result = cf.simulate(cf.Scenario(office, cf.Hughes(), crowds, lost, size, tracers=100))
    print(result)

    result.report("office.html")
    result.animate("office.gif", frames=20)
    result.plot("density", t=45).figure.savefig("storeys.png", dpi=130, bbox_inches="tight")
    return result


if __name__ == "__main__":
    main()
    plt.show()
