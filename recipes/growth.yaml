voxbake: 2
about: Unfolds and measures a fetus at each visit, and draws its growth on the centiles.

# --set cases=visits.csv, with the columns case, scan and gestational_age.
# For several fetuses, add a column `fetus`, and --set group_by=fetus.

inputs:
  scan: {type: volume, about: A 3D image in which the body is brighter than what surrounds it.}
  joints: {type: armature, optional: true, partial: true, about: Any of the 21 named joints. The rest are found.}
  segments: {type: volume, optional: true, kind: labels, about: "A corrected copy of segments.nii.gz."}

params:
  above: {default: 60, about: Values above this are the body.}
  gestational_age: {default: null, about: "In weeks, or such as 24+3."}

steps:
  unfold: {recipe: tpose, scan: scan, joints: joints, segments: segments, above: $above}
  size:
    node: measure_body
    segments: unfold.tpose_segments
    armature: unfold.tpose_joints
    gestational_age: $gestational_age

outputs:
  measurements.csv: size
  joints.csv: unfold.joints
  segments.nii.gz: unfold.segments
  tpose.png: unfold.tpose_png

metrics:
  - size.weight_from_volume
  - size.weight_hadlock
  - size.head_circumference
  - size.biparietal_diameter
  - size.occipitofrontal_diameter
  - size.abdominal_circumference
  - size.femur_shaft_length
  - size.gestational_age
