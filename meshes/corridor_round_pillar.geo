// The corridor (-extension, 1) x (0, 0.5), from "left" to "exit", with
// a round pillar in the middle. After Aceves-Sanchez et al. (2024),
// Section 4.2, who call the extension E and do not give their obstacles' sizes.

DefineConstant[
  extension = 0,
  radius = 0.125
];
Mesh.MeshSizeMax = 0.025;  // used when the caller gives no size

If (extension < 0 || radius <= 0 || radius >= 0.25)
  Error("extension must be 0 or more, and radius must lie between 0 and 0.25");
  Abort;
EndIf

Point(1) = {-extension, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1, 0.5, 0};
Point(4) = {-extension, 0.5, 0};
Point(5) = {0.5 + radius, 0.25, 0};
Point(6) = {0.5, 0.25 + radius, 0};
Point(7) = {0.5 - radius, 0.25, 0};
Point(8) = {0.5, 0.25 - radius, 0};
Point(9) = {0.5, 0.25, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Circle(4 + i) = {4 + i, 9, i % 4 + 5};
EndFor
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

Physical Curve("left") = {4};
Physical Curve("exit") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("pillar") = {5:8};
Physical Surface("corridor") = {1};
