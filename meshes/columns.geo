// Example 1 of Buerger, Goatin, Inzunza and Villada (2020): two long columns guide people to a door.

Mesh.MeshSizeMax = 0.1;  // used when the caller gives no size

Point(1) = {0, -2, 0};
Point(2) = {8, -2, 0};
Point(3) = {8, -0.8, 0};
Point(4) = {8, 0.8, 0};
Point(5) = {8, 2, 0};
Point(6) = {0, 2, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};

For k In {1:2}
  side = 2 * k - 3;
  Point(10 * k + 1) = {4.5, 0.8 * side, 0};
  Point(10 * k + 2) = {7, 0.8 * side, 0};
  Point(10 * k + 3) = {7, 1.5 * side, 0};
  Point(10 * k + 4) = {4.5, 1.5 * side, 0};
  For i In {1:4}
    Line(10 * k + i) = {10 * k + i, 10 * k + i % 4 + 1};
  EndFor
  Curve Loop(k + 1) = {10 * k + 1 : 10 * k + 4};
EndFor
Plane Surface(1) = {1:3};

Physical Curve("exit") = {3};
Physical Curve("walls") = {1, 2, 4:6};
Physical Curve("columns") = {11:14, 21:24};
Physical Surface("room") = {1};
