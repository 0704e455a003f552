// The corridor (-extension, 1) x (0, 0.5), from "left" to "exit", with
// walls that taper to a narrowing and back. After Aceves-Sanchez et al. (2024),
// Section 4.2, who call the extension E and do not give their obstacles' sizes.

DefineConstant[
  extension = 0,
  gap = 0.25  // the width at the narrowest, from x = 0.45 to 0.55
];
Mesh.MeshSizeMax = 0.025;  // used when the caller gives no size

If (extension < 0 || gap <= 0 || gap > 0.5)
  Error("extension must be 0 or more, and gap must lie between 0 and 0.5");
  Abort;
EndIf

// The outline, counter-clockwise: the lower wall, then its mirror image.
inset = (0.5 - gap) / 2;
x[] = {-extension, 0.25,  0.45,  0.55, 0.75, 1};
y[] = {         0,    0, inset, inset,    0, 0};
For i In {1:6}
  Point(i) = {x[i - 1], y[i - 1], 0};
  Point(13 - i) = {x[i - 1], 0.5 - y[i - 1], 0};
EndFor
For i In {1:12}
  Line(i) = {i, i % 12 + 1};
EndFor
Curve Loop(1) = {1:12};
Plane Surface(1) = {1};

Physical Curve("left") = {12};
Physical Curve("exit") = {6};
Physical Curve("walls") = {1:5, 7:11};
Physical Surface("corridor") = {1};
