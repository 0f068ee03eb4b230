voxbake: 2
about: Deforms one scan, and its labels, onto another.

inputs:
  fixed: {type: volume, about: The scan that stays.}
  moving: {type: volume, about: "The scan to match to it, such as an atlas."}
  labels: {type: volume, kind: labels, optional: true, about: The moving scan's.}
  fixed_mask: {type: volume, optional: true, about: Only this part of the fixed scan counts.}
  moving_mask: {type: volume, optional: true, about: Only this part of the moving scan counts.}

params:
  metric: {default: auto, about: "Or local_correlation, unsigned_correlation or mutual_information."}
  smoothness: {default: 1, about: More gives a stiffer deformation.}
  fill: {default: 0, about: "Where the moving scan does not reach. In CT, air is -1000."}
  max_vectors: {default: 10000000, about: A fixed scan with more voxels gets its field on a coarser grid.}

steps:
  warp:
    node: register_deformable
    fixed: fixed
    moving: moving
    fixed_mask: fixed_mask
    moving_mask: moving_mask
    metric: $metric
    smoothness: $smoothness
  moved:   {node: resample, volume: moving, like: fixed, transform: warp, fill: $fill}
  carried: {node: resample, volume: labels, like: fixed, transform: warp, optional: true}
  field:   {node: displacement_field, transform: warp, like: fixed, precision: 0.01, max_vectors: $max_vectors}
  before:  {node: compare_slices, fixed: fixed, moving: moving}
  after:   {node: compare_slices, fixed: fixed, moving: moving, transform: warp}
  picture: {node: montage, pictures: [before, after], columns: 1, titles: [before, after]}

outputs:
  moved.nii.gz: moved
  labels.nii.gz: carried
  field.nii.gz: field
  jacobian.csv: warp.table
  before-after.png: picture
