"""
A plan from a DXF drawing
=========================

The layers say what each shape is: ``walkablearea``, ``obstacles``, ``exits``, and ``distributions`` for where
people start. This script draws its own file, in millimetres; yours would come from a CAD program.
"""

import ezdxf
import matplotlib.pyplot as plt

import crowdfv as cf


def draw(path):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    outline = [(0, 0), (14, 0), (14, 4), (19, 4), (19, 6), (14, 6), (14, 10), (0, 10)]
    shapes = {
        "walkablearea": outline,
        "exits": [(18, 4), (19, 4), (19, 6), (18, 6)],
        "distributions": [(0, 0), (7, 0), (7, 10), (0, 10)],
    }
    for layer, corners in shapes.items():
        points = [(1000 * x, 1000 * y) for x, y in corners]
        drawing.modelspace().add_lwpolyline(points, close=True, dxfattribs={"layer": layer})
    for y in (2500, 7500):
        drawing.modelspace().add_circle((9500, y), 700, dxfattribs={"layer": "obstacles"})
    drawing.saveas(path)


def main(size=0.3):
    draw("foyer.dxf")
    result = cf.simulate(
        cf.Scenario("foyer.dxf", cf.Hughes(), [cf.Crowd(people=150, region="start_1")], size=size)
    )
    print(result)
    result.plot("density", t=12, arrows=True)
    return result


if __name__ == "__main__":
    main()
    plt.savefig("dxf_plan.png")
    plt.show()
