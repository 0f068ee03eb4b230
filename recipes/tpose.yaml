voxbake: 2
about: Unfolds a fetus, or any body, into a T-pose and measures it (after Mörth 2019).

inputs:
  scan: {type: volume, optional: true, about: A 3D image in which the body is brighter than what surrounds it.}
  mesh: {type: mesh, optional: true, about: "A closed surface of the body, in place of the scan."}
  joints: {type: armature, optional: true, partial: true, about: "Any of the 21 named joints, as CSV or Slicer markups. The rest are found."}
  segments: {type: volume, optional: true, kind: labels, about: "A corrected copy of segments.nii.gz."}

params:
  above: {default: 60, about: Values above this are the body.}
  gestational_age: {default: null, about: "In weeks, or such as 24+3. It adds centiles."}
  centering: {default: 0, about: "The furthest in mm that a joint is moved to the middle of its limb. Try 3 for rough clicks."}
  skinning: {default: thickness, about: "thickness, nearest (the paper's), geodesic or heat."}
  posing: {default: linear, about: "linear, dual_quaternion or rigid (the paper's)."}
  untwist: {default: true, about: "Whether twist is undone. The paper leaves it."}
  armpits: {default: 0.3, about: "How far the armpits are rounded off, in radii of the arm."}
  mending: {default: 0.35, about: "The thickest flap or crack that is mended, in radii of the forearm."}

steps:
  image:    {node: scan_or_mesh, volume: scan, mesh: mesh}
  bright:   {node: threshold, volume: image, above: $above}
  largest:  {node: largest_component, volume: bright}
  body:     {node: fill_holes, volume: largest}
  found:    {node: find_joints, volume: body, joints: joints}
  bones:    {node: center_joints, volume: body, armature: found, within: $centering}
  skin:     {node: skin, volume: body, armature: bones, segments: segments, method: $skinning}
  twist:    {node: find_twist, weights: skin.weights, enabled: $untwist}
  pose:     {node: pose, volume: image, weights: skin.weights, twist: twist, method: $posing}
  rounded:  {node: smooth_armpits, volume: pose, segments: pose.segments, armature: pose.armature, width: $armpits}
  whole:    {node: mend_skin, volume: rounded, segments: rounded.segments, armature: pose.armature, width: $mending}
  measure:  {node: measure_body, segments: whole.segments, armature: pose.armature, gestational_age: $gestational_age}
  before:   {node: render, volume: skin, armature: bones, mode: surface}
  after:    {node: render, volume: whole.segments, armature: pose.armature, mode: surface}
  picture:  {node: montage, pictures: [before, after], titles: [as scanned, T-pose]}

outputs:
  tpose.nii.gz: whole
  segments.nii.gz: skin
  tpose_segments.nii.gz: whole.segments
  measurements.csv: measure
  tpose.png: picture
  joints.csv: found
  confidence.csv: found.confidence
  tpose_joints.csv: pose.armature
