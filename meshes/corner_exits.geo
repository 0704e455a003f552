// A square room with an exit at each end of its right wall: Test 3 of Bartoli et al. (2025).

DefineConstant[
  side = 100,     // of the room
  door_width = 1
];
Mesh.MeshSizeMax = 1;  // used when the caller gives no size

If (door_width <= 0 || door_width >= side / 2)
  Error("door_width must lie between 0 and half of side");
  Abort;
EndIf

Point(1) = {0, 0, 0};
Point(2) = {side, 0, 0};
Point(3) = {side, door_width, 0};
Point(4) = {side, side - door_width, 0};
Point(5) = {side, side, 0};
Point(6) = {0, side, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("exit_bottom") = {2};
Physical Curve("exit_top") = {4};
Physical Curve("walls") = {1, 3, 5, 6};
Physical Surface("room") = {1};
