// Two rooms joined by a neck. People start in the left room, and the exit is
// round a corner, so every shortest path touches the same two corners.

DefineConstant[
  neck_width = 1  // below 3
];
Mesh.MeshSizeMax = 0.5;  // used when the caller gives no size

If (neck_width <= 0 || neck_width >= 3)
  Error("neck_width must lie between 0 and 3");
  Abort;
EndIf

// The outline, counter-clockwise from the lower left corner.
x[] = {-3,  4, 4, 7,  7, 10,  10,  10,   7,          7,          4, 4, -3};
y[] = {-4, -4, 0, 0, -2, -2, 3.5, 6.5, 6.5, neck_width, neck_width, 3,  3};
For i In {1:13}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:13}
  Line(i) = {i, i % 13 + 1};
EndFor
Line(14) = {3, 11};  // across the mouth of the neck

Curve Loop(1) = {1, 2, 14, 11:13};
Plane Surface(1) = {1};
Curve Loop(2) = {3:10, -14};
Plane Surface(2) = {2};

Physical Curve("exit") = {7};
Physical Curve("neck") = {14};
Physical Curve("walls") = {1:6, 8:13};
Physical Surface("start") = {1};
Physical Surface("beyond") = {2};
