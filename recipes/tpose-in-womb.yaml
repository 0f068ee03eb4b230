voxbake: 2
about: Cuts a fetus free of the uterine wall and its cord, and unfolds it into a T-pose.

inputs:
  scan: {type: volume, about: A 3D ultrasound scan with dark fluid round the body.}
  strokes: {type: volume, optional: true, kind: labels, about: "Corrections: 1 on the body, and 2 on what is not."}
  joints: {type: armature, optional: true, partial: true, about: "Any of the 21 named joints. The rest are found."}
  segments: {type: volume, optional: true, kind: labels, about: "A corrected copy of segments.nii.gz."}

params:
  above: {default: null, about: "Values above this are tissue. By default a little above the fluid's."}
  gestational_age: {default: null, about: "In weeks, or such as 24+3. It adds centiles."}

steps:
  free:   {node: free_body, volume: scan, strokes: strokes, above: $above}
  unfold: {recipe: tpose, scan: free.volume, above: 0.5, joints: joints, segments: segments, gestational_age: $gestational_age}
  cuts:   {node: slice, volume: scan, overlay: free, plane: $plane, for_each: {plane: [axial, coronal, sagittal]}}
  freed:  {node: montage, pictures: cuts}

outputs:
  body.nii.gz: free
  freed.png: freed
  tpose.nii.gz: unfold.tpose
  tpose.png: unfold.tpose_png
  measurements.csv: unfold.measurements
  segments.nii.gz: unfold.segments
  joints.csv: unfold.joints
  confidence.csv: unfold.confidence
