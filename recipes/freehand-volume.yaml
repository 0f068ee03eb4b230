voxbake: 2
about: Builds a volume from tracked freehand ultrasound, in the Reference frame.

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  sweep2: {type: sweep, optional: true, about: "A further pass, which is aligned with the first and joined to it."}
  sweep3: {type: sweep, optional: true, about: A third.}
  sweep4: {type: sweep, optional: true, about: A fourth.}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweep tracks the image."}
  config: {type: table, optional: true, about: "PLUS XML, for its calibration and its VolumeReconstruction."}
  tracker: {type: sweep, optional: true, about: "The tracking, if it was recorded apart from the frames."}

params:
  spacing: {default: null, about: "Voxel size in mm. By default the config's, or 0.5."}
  method: {default: null, about: "linear, nearest, voxel, distance or rbf. By default the config's, or linear."}
  gap: {default: null, about: "The widest hole that is filled, in mm. By default as the config says, or 5."}
  align: {default: auto, about: "What brings further sweeps onto the first: auto, bone, brightness or none."}
  lag: {default: 0, about: "In seconds: the tracker_lag that probe-delay finds."}

steps:
  placed:   {node: place_sweeps, sweeps: [sweep, sweep2, sweep3, sweep4], calibration: calibration, config: config, tracker: tracker, align: $align, lag: $lag}
  volume:   {node: compound, sweep: placed, config: placed.config, spacing: $spacing, method: $method, gap: $gap}
  sections: {node: slice, volume: volume, plane: $plane, size: 400, for_each: {plane: [axial, coronal, sagittal]}}
  picture:  {node: montage, pictures: sections}

outputs:
  volume.nii.gz: volume
  coverage.nii.gz: volume.coverage
  alignment.csv: placed.table
  slices.png: picture
