voxbake: 2
about: How well are a curled fetus's joints found with no clicks? Needs no data.

params:
  pose: {default: 1001, about: "Picks the proportions, the pose and the orientation."}

steps:
  fetus:  {node: jointed_fetus, seed: $pose, spacing: 1.25}
  unfold: {recipe: tpose, scan: fetus}
  joints: {node: compare_joints, armature: unfold.joints, reference: fetus.joints}
  sizes:  {node: compare_tables, table: unfold.measurements, reference: fetus.sizes}

outputs:
  tpose.png: unfold.tpose_png

cases:
  pose-1: {pose: 1001}
  pose-2: {pose: 1002}
  pose-3: {pose: 1003}
  pose-4: {pose: 1004}
  pose-5: {pose: 1005}
  pose-6: {pose: 1006}
  pose-7: {pose: 1007}
  pose-8: {pose: 1008}
  pose-9: {pose: 1009}
  pose-10: {pose: 1010}

metrics: [joints, sizes]
