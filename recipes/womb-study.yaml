voxbake: 2
about: How well is a fetus cut free of the uterine wall, and are its joints then found? Needs no data.

params:
  seed: {default: 101, about: "Picks the proportions, the pose and the side that lies on the wall."}
  wall: {default: 0.2, about: The share of the skin that touches the wall.}
  lying: {default: back, about: "back; or sunk or draped, which are harder."}

steps:
  fetus:  {node: jointed_fetus, seed: $seed, wall: $wall, lying: $lying, cord: true, shadows: 3, speckle: 0.3, spacing: 1.5}
  free:   {node: free_body, volume: fetus}
  found:  {node: find_joints, volume: free}
  body:   {node: compare, volume: free, reference: fetus.body, metrics: [dice]}
  joints: {node: compare_joints, armature: found, reference: fetus.joints}
  cut:    {node: slice, volume: fetus, overlay: free}

outputs:
  freed.png: cut
  confidence.csv: found.confidence

cases:
  seed-101: {seed: 101}
  seed-102: {seed: 102}
  seed-103: {seed: 103}
  seed-104: {seed: 104}
  seed-105: {seed: 105}
  seed-106: {seed: 106}
  seed-107: {seed: 107}
  seed-108: {seed: 108}
  seed-109: {seed: 109}
  seed-110: {seed: 110}

metrics: [body, joints]
