// A square room with one door in the middle of its right wall.
// The door's capacity alone sets the evacuation time, so the answer is known.

DefineConstant[
  side = 10,      // of the room
  door_width = 1
];
Mesh.MeshSizeMax = 0.5;  // used when the caller gives no size

If (door_width <= 0 || door_width >= side)
  Error("door_width must lie between 0 and side");
  Abort;
EndIf

Point(1) = {0, 0, 0};
Point(2) = {side, 0, 0};
Point(3) = {side, (side - door_width) / 2, 0};
Point(4) = {side, (side + door_width) / 2, 0};
Point(5) = {side, side, 0};
Point(6) = {0, side, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("exit") = {3};
Physical Curve("walls") = {1, 2, 4:6};
Physical Surface("room") = {1};
