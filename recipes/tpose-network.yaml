voxbake: 2
about: The network of Mörth 2019, spelled out. Each segment is cut out, turned and added.

inputs:
  scan: {type: volume, about: A 3D image in which the body is brighter than what surrounds it.}
  joints: {type: armature, about: "The 21 named joints, as CSV or Slicer markups."}

params:
  above: {default: 60, about: Values above this are the body.}
  skinning: {default: thickness, about: "thickness, nearest (the paper's), geodesic or heat."}

steps:
  bright:  {node: threshold, volume: scan, above: $above}
  largest: {node: largest_component, volume: bright}
  body:    {node: fill_holes, volume: largest}
  skin:    {node: skin, volume: body, armature: joints, method: $skinning}

  segment:
    node: threshold
    volume: skin
    min: $label
    max: $label
    for_each: &bones {label: [7, 8, 9, 6, 4, 5, 3, 11, 14, 2, 10, 13, 16, 19, 12, 15, 17, 20, 18, 21]}
  piece:  {node: mask, volume: scan, mask: segment, for_each: *bones}
  boxed:  {node: crop, volume: piece, mask: segment, for_each: *bones}
  motion: {node: bone_motion, armature: joints, label: $label, for_each: *bones}
  turned: {node: rotate, volume: boxed, transform: motion, interpolation: nearest, for_each: *bones}
  whole:  {node: merge, volumes: turned, mode: first}

  picture: {node: render, volume: whole, mode: mean}

outputs:
  tpose.nii.gz: whole
  segments.nii.gz: skin
  tpose.png: picture
