// Examples 2 and 3 of Buerger, Goatin, Inzunza and Villada (2020): an 8 x 6 room with obstacles before its door.

DefineConstant[
  design = 1,       // 1: no obstacle; 2: a block on each side of the door; 3: one block in the way
  door_width = 1.6  // 6 opens the whole right wall
];
Mesh.MeshSizeMax = 0.15;  // used when the caller gives no size

If (design != 1 && design != 2 && design != 3)
  Error("design must be 1, 2 or 3");
  Abort;
EndIf
If (door_width <= 0 || door_width > 6)
  Error("door_width must be positive, and at most 6");
  Abort;
EndIf

// The outline, anticlockwise from the lower door post.
If (door_width < 6)
  x[] = {8, 8, 8, 0, 0, 8};
  y[] = {-door_width / 2, door_width / 2, 3, 3, -3, -3};
Else
  x[] = {8, 8, 0, 0};
  y[] = {-3, 3, 3, -3};
EndIf
corners = #x[];
For i In {1:corners}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:corners}
  Line(i) = {i, i % corners + 1};
EndFor
Curve Loop(1) = {1:corners};

// Each block is its left, right, bottom and top.
blocks[] = {};
If (design == 2)
  blocks[] = {7, 7.8, -1.8, -1.3, 7, 7.8, 1.3, 1.8};
ElseIf (design == 3)
  blocks[] = {5, 6, -0.25, 0.25};
EndIf
count = #blocks[] / 4;
walls[] = {2:corners};
For k In {1:count:1}
  b = 4 * (k - 1);
  Point(10 * k + 1) = {blocks[b], blocks[b + 2], 0};
  Point(10 * k + 2) = {blocks[b + 1], blocks[b + 2], 0};
  Point(10 * k + 3) = {blocks[b + 1], blocks[b + 3], 0};
  Point(10 * k + 4) = {blocks[b], blocks[b + 3], 0};
  For i In {1:4}
    Line(10 * k + i) = {10 * k + i, 10 * k + i % 4 + 1};
  EndFor
  Curve Loop(k + 1) = {10 * k + 1 : 10 * k + 4};
  walls[] += {10 * k + 1 : 10 * k + 4};
EndFor
Plane Surface(1) = {1 : count + 1};

Physical Curve("exit") = {1};
Physical Curve("walls") = {walls[]};
Physical Surface("room") = {1};
