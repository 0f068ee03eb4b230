voxbake: 2
about: Which skinning and which posing best unfold a curled fetus? Needs no data.

params:
  pose: {default: 1, about: "Picks the proportions, the pose and the orientation."}
  joint_error: {default: 0, about: "How far each joint is misplaced, in mm."}
  centering: {default: 0, about: The furthest in mm that a joint is moved to the middle of its limb.}
  skinning: thickness
  posing: linear
  untwist: true
  armpits: 0.3
  mending: 0.35

steps:
  fetus:  {node: jointed_fetus, seed: $pose, joint_error: $joint_error, spacing: 1.25}
  unfold:
    recipe: tpose
    scan: fetus
    joints: fetus.joints
    centering: $centering
    skinning: $skinning
    posing: $posing
    untwist: $untwist
    armpits: $armpits
    mending: $mending
  found:  {node: threshold, volume: unfold.tpose_segments, min: 1}
  placed: {node: resample, volume: found, like: fetus.truth, interpolation: nearest}
  score:  {node: compare, volume: placed, reference: fetus.truth, metrics: [dice, overlap]}
  sizes:  {node: compare_tables, table: unfold.measurements, reference: fetus.sizes}
  pieces: {node: components, volume: found, connectivity: 26}

outputs:
  tpose.png: unfold.tpose_png

cases:
  pose-1: {pose: 1}
  pose-2: {pose: 2}
  pose-3: {pose: 3}
  pose-4: {pose: 4}
  pose-5: {pose: 5}
  pose-6: {pose: 6}
  pose-7: {pose: 7}

variants:
  paper:           {skinning: nearest, posing: rigid, untwist: false, armpits: 0, mending: 0}
  default:         {}
  twisted:         {untwist: false}
  nearest:         {skinning: nearest}
  geodesic:        {skinning: geodesic}
  heat:            {skinning: heat}
  rigid:           {posing: rigid}
  dual_quaternion: {posing: dual_quaternion}
  centered:        {centering: 3}

sweep:
  joint_error: [0, 2]

metrics: [score, sizes, pieces.table]
