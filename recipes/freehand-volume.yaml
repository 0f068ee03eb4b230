voxbake: 1
about: Builds a volume from tracked freehand ultrasound, in the Reference frame.

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweep tracks the image."}

params:
  spacing: {default: 0.5, about: Voxel size in mm.}
  method: {default: linear, about: "linear, nearest, voxel, distance or rbf."}
  gap: {default: 5, about: "The widest hole that is filled, in mm."}

steps:
  volume:   {node: compound, sweep: sweep, calibration: calibration, spacing: $spacing, method: $method, gap: $gap}
  sections: {node: slice, volume: volume, plane: $plane, size: 400, for_each: {plane: [axial, coronal, sagittal]}}
  picture:  {node: montage, pictures: sections}

outputs:
  volume.nii.gz: volume
  coverage.nii.gz: volume.coverage
  slices.png: picture
