// A hall with four pillars. It tapers to a narrowing, which opens into a lobby
// with the exit. Lengths are in metres; the room is 24 long and 14 wide.
//
//   +-----------------+
//   |                 : \      +-----+
//   |     o      o    :   \____|     |
//   |      start      :    _:__ lobby  exit
//   |     o      o    :   /    |     |
//   |                 : /      +-----+
//   +-----------------+
//   x = 0            14.5  18  20    24

DefineConstant[
  narrowing_width = 2.4,
  exit_width = 4,
  pillar_radius = 0.6,  // 0 leaves the pillars out
  pillar_x = 11,        // of the pair nearer to the narrowing
  pillar_spacing = 6,   // from that pair back to the other
  pillar_y = 2.8,       // of each pillar, either side of the axis
  angle = 0             // turns the room counter-clockwise about the origin, in degrees
];
Mesh.MeshSizeMax = 0.5;  // used when the caller gives no size

start_length = 14.5;
hall = 7;   // half widths, as the room is symmetric about y = 0
lobby = 4;
neck = narrowing_width / 2;
door = exit_width / 2;

If (neck <= 0 || neck >= lobby || door <= 0 || door >= lobby)
  Error("narrowing_width and exit_width must lie between 0 and 8");
  Abort;
EndIf
If (pillar_radius > 0 && (pillar_x + pillar_radius >= start_length || pillar_x - pillar_spacing <= pillar_radius
    || pillar_spacing <= 2 * pillar_radius || pillar_y <= pillar_radius || pillar_y + pillar_radius >= hall))
  Error("the pillars must stand clear of one another, within 0 < x < 14.5 and -7 < y < 7");
  Abort;
EndIf

// The outline, counter-clockwise: the lower half, then its mirror image.
x[] = {   0, start_length,   18,   19,   20,    20,    24,   24};
y[] = {hall,         hall, neck, neck, neck, lobby, lobby, door};
For i In {1:8}
  Point(i) = {x[i - 1], -y[i - 1], 0};
  Point(17 - i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:16}
  Line(i) = {i, i % 16 + 1};
EndFor
Line(17) = {2, 15};  // the front of the starting area
Line(18) = {4, 13};  // the counting line, half way through the narrowing

// Each pillar is three arcs about its centre.
pillars[] = {};
arcs[] = {};
If (pillar_radius > 0)
  For k In {0:3}
    cx = pillar_x - Floor(k / 2) * pillar_spacing;
    cy = (2 * (k % 2) - 1) * pillar_y;
    c = 100 + 10 * k;
    Point(c) = {cx, cy, 0};
    For j In {1:3}
      Point(c + j) = {cx + pillar_radius * Cos(2 * Pi * j / 3), cy + pillar_radius * Sin(2 * Pi * j / 3), 0};
    EndFor
    For j In {1:3}
      Circle(c + j) = {c + j, c, c + j % 3 + 1};
    EndFor
    Curve Loop(c) = {c + 1 : c + 3};
    pillars[] += {c};
    arcs[] += {c + 1 : c + 3};
  EndFor
  Physical Curve("pillars") = {arcs[]};
EndIf

Curve Loop(1) = {1, 17, 15, 16};
Plane Surface(1) = {1, pillars[]};
Curve Loop(2) = {2, 3, 18, 13, 14, -17};
Plane Surface(2) = {2};
Curve Loop(3) = {4:12, -18};
Plane Surface(3) = {3};

Rotate {{0, 0, 1}, {0, 0, 0}, angle * Pi / 180} { Surface{1:3}; }

Physical Curve("exit") = {8};
Physical Curve("narrowing") = {18};
Physical Curve("walls") = {1:7, 9:16};
Physical Surface("start") = {1};
Physical Surface("taper") = {2};
Physical Surface("lobby") = {3};
