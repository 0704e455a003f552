// A straight corridor along x, from "left" to "exit".

DefineConstant[
  length = 20,
  width = 4,
  periodic = 0  // 1 joins the two ends into a ring, which has no exit; 2 joins the two sides as well
];
Mesh.MeshSizeMax = 0.5;  // used when the caller gives no size

If (length <= 0 || width <= 0)
  Error("length and width must be positive");
  Abort;
EndIf

Point(1) = {0, 0, 0};
Point(2) = {length, 0, 0};
Point(3) = {length, width, 0};
Point(4) = {0, width, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {1, 4};
Curve Loop(1) = {1, 2, 3, -4};
Plane Surface(1) = {1};

If (periodic)
  Periodic Curve {2} = {4} Translate {length, 0, 0};
Else
  Physical Curve("exit") = {2};
EndIf
Physical Curve("left") = {4};  // in a ring, a counting line
If (periodic == 2)
  Periodic Curve {3} = {-1} Translate {0, width, 0};
Else
  Physical Curve("walls") = {1, 3};
EndIf
Physical Surface("corridor") = {1};
