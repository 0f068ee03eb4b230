voxbake: 2
about: Segments and names each vertebra in CT, and unwinds it on its own (after Martinke 2017).

inputs:
  ct: {type: volume, about: A scan in Hounsfield units that shows the head of a rib.}

params:
  angles: {default: 128, about: Half the rays round a vertebra.}
  slab: {default: [0.2, 1], about: "The depths to project, from the axis (0) to the surface (1)."}

steps:
  spine:  {node: vertebrae, ct: ct}
  unwind: {node: unwind, ct: ct, centerlines: spine, checks: spine.checks, angles: $angles}
  layout: {node: layout, unwinding: unwind, checks: spine.checks, slab: $slab}

outputs:
  vertebrae.nii.gz: spine.labels
  axes.mrk.json: spine
  unwound.nii.gz: layout
  mip.png: layout.mip
  mean.png: layout.mean
  bones.csv: unwind.table
