voxbake: 1
about: Unfolds a fetus, or any body, into a T-pose and measures it (after Mörth 2019).

inputs:
  scan: {type: volume, about: A 3D image in which the body is brighter than what surrounds it.}
  joints: {type: armature, about: "The 21 named joints, as CSV or Slicer markups."}

params:
  above: {default: 60, about: Values above this are the body.}
  centering: {default: 3, about: "The furthest in mm that a joint is moved to the middle of its limb; 0 keeps them."}
  skinning: {default: thickness, about: "thickness, nearest (the paper's), geodesic or heat."}
  posing: {default: linear, about: "linear, dual_quaternion or rigid (the paper's)."}

steps:
  bright:   {node: threshold, volume: scan, above: $above}
  largest:  {node: largest_component, volume: bright}
  body:     {node: fill_holes, volume: largest}
  bones:    {node: center_joints, volume: body, armature: joints, within: $centering}
  skin:     {node: skin, volume: body, armature: bones, method: $skinning}
  pose:     {node: pose, volume: scan, weights: skin.weights, method: $posing}
  measure:  {node: measure_body, segments: pose.segments, armature: pose.armature}
  before:   {node: render, volume: skin, armature: bones, mode: surface}
  after:    {node: render, volume: pose.segments, armature: pose.armature, mode: surface}
  picture:  {node: montage, pictures: [before, after], titles: [as scanned, T-pose]}

outputs:
  tpose.nii.gz: pose
  segments.nii.gz: skin
  tpose_segments.nii.gz: pose.segments
  measurements.csv: measure
  tpose.png: picture
