"""
Your own gmsh room
==================

A room is a ``.geo`` file with a physical surface, and a physical curve whose name starts with ``exit``.
Constants that it declares can be set from Python.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import crowdfv as cf

ROOM = """
DefineConstant[ door = 1.2 ];
Point(1) = {0, 0, 0};   Point(2) = {12, 0, 0};       Point(3) = {12, 9, 0};
Point(4) = {10, 9, 0};  Point(5) = {10 - door, 9, 0}; Point(6) = {7, 9, 0};
Point(7) = {7, 5, 0};   Point(8) = {0, 5, 0};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Curve("exit") = {4};
Physical Surface("floor") = {1};
"""


def main(size=0.25, door=1.5):
    Path("room.geo").write_text(ROOM)
    scenario = cf.Scenario(
        "room.geo", cf.Hughes(), [cf.Crowd(people=120)], size=size, parameters={"door": door}
    )
    result = cf.simulate(scenario)
    print(result)
    result.plot("density", t=8, arrows=True)
    return result


if __name__ == "__main__":
    main()
    plt.savefig("own_room.png")
    plt.show()
