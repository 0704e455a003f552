"""From .geo, .msh, WKT and DXF to a Mesh. The only place that knows gmsh."""
