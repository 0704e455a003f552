"""From a DXF drawing to a `Plan`: layers and their roles, the unit, walls, doors and what they enclose."""
