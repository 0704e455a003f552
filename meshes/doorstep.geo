// A square room whose one door has a square region, "doorstep", in front of it: Test 4 of Bartoli
// et al. (2025). The door starts half way up the right wall, so that a grid of its width fits it.

DefineConstant[
  side = 100,      // of the room
  door_width = 1,  // and the doorstep's depth
  recess = 0       // 1 sets the doorstep into the wall, so that only its front faces the room
];
Mesh.MeshSizeMax = 1;  // used when the caller gives no size

If (door_width <= 0 || door_width >= side / 2)
  Error("door_width must lie between 0 and half of side");
  Abort;
EndIf

far = recess ? side + door_width : side - door_width;  // the doorstep's side that is not in the wall
Point(1) = {0, 0, 0};
Point(2) = {side, 0, 0};
Point(3) = {side, side / 2, 0};
Point(4) = {far, side / 2, 0};
Point(5) = {far, side / 2 + door_width, 0};
Point(6) = {side, side / 2 + door_width, 0};
Point(7) = {side, side, 0};
Point(8) = {0, side, 0};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Line(9) = {3, 6};
If (recess)
  Curve Loop(1) = {1, 2, 9, 6:8};
  Physical Curve("exit") = {4};
  Physical Curve("walls") = {1:3, 5:8};
Else
  Curve Loop(1) = {1:8};
  Physical Curve("exit") = {9};
  Physical Curve("walls") = {1, 2, 6:8};
EndIf
Plane Surface(1) = {1};
Curve Loop(2) = {9, -5, -4, -3};
Plane Surface(2) = {2};

Physical Surface("room") = {1};
Physical Surface("doorstep") = {2};
