"""Running gmsh, and reading its scripts and meshes."""
