"""Shapes for DXF files that tests draw with ezdxf."""


def corners(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def on(layer):
    return {"dxfattribs": {"layer": layer}}


def rectangle(space, layer, *bounds):
    space.add_lwpolyline(corners(*bounds), close=True, **on(layer))


def lines(space, layer, *points):
    for index in range(len(points) - 1):
        space.add_line(*points[index : index + 2][:: 1 if index % 2 else -1], **on(layer))
