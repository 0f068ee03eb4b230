voxbake: 2
about: One bone from CT, unwound and straightened side by side (after Martinke 2017).

inputs:
  ct: {type: volume, about: A scan in Hounsfield units.}
  labels: {type: volume, optional: true, about: "TotalSegmentator's labels, or a label for each bone. By default ribs are found in the scan."}
  centerlines: {type: curves, optional: true, about: "A curve along each bone, from Slicer or as CSV."}

params:
  bone: {default: null, about: "Its name, such as rib_left_7. By default the longest."}
  angles: {default: 64, about: Rays round the bone.}
  slab: {default: [0.2, 1], about: "The depths to project, from the centerline (0) to the surface (1)."}
  window: {default: [-50, 1250], about: The values shown as black and white.}

steps:
  trace:  {node: centerlines, ct: ct, labels: labels, curves: centerlines}
  unwind: {node: unwind, ct: ct, centerlines: trace, checks: trace.checks, angles: $angles}
  show:   {node: show_bone, ct: ct, unwinding: unwind, checks: trace.checks, bone: $bone, slab: $slab, window: $window}

outputs:
  bone.png: show
  bones.csv: unwind.table
