voxbake: 2
about: Unwinds a rib cage, or any long bones, from CT into one picture (after Martinke 2017).

inputs:
  ct: {type: volume, about: A scan in Hounsfield units.}
  labels: {type: volume, optional: true, about: "TotalSegmentator's labels, or a label for each bone. By default ribs are found in the scan."}
  centerlines: {type: curves, optional: true, about: "A curve along each bone, from Slicer or as CSV."}

params:
  method: {default: adaptive, about: "adaptive, radial or clapping."}
  layer: {default: all, about: "all, cortical or spongy."}
  surface: {default: grey, about: "grey; or the paper's region, resampled or mesh."}
  angles: {default: 64, about: Rays round a bone.}
  depths: {default: 16, about: Samples along a ray.}
  slab: {default: [0.2, 1], about: "The depths to project, from the centerline (0) to the surface (1)."}

steps:
  trace:  {node: centerlines, ct: ct, labels: labels, curves: centerlines}
  unwind: {node: unwind, ct: ct, centerlines: trace, checks: trace.checks, method: $method, layer: $layer, surface: $surface, angles: $angles, depths: $depths}
  found:  {node: find_lesions, ct: ct, unwinding: unwind, checks: trace.checks}
  layout: {node: layout, unwinding: unwind, checks: trace.checks, marks: found.points, slab: $slab}
  small:  {node: resample, volume: ct, spacing: 2.5}
  solid:  {node: threshold, volume: small, min: -300}
  body:   {node: open, volume: solid, radius: 4}    # the couch is thinner than that
  bare:   {node: mask, volume: small, mask: body, outside: -1000}
  views:  {node: render, volume: bare, curves: trace, view: $view, window: [0, 1400], size: 560, for_each: {view: [anterior, left]}}
  traces: {node: montage, pictures: views}

outputs:
  unwound.nii.gz: layout
  mip.png: layout.mip
  minip.png: layout.minip
  mean.png: layout.mean
  centerlines.mrk.json: trace
  centerlines.png: traces
  bones.csv: unwind.table
  findings.csv: found
