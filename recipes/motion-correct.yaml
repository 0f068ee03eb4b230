voxbake: 2
about: Undoes the motion in a series, such as an fMRI, by a rigid registration of each frame.

inputs:
  series: {type: series, about: "A 4D file, a DICOM folder, or a pattern of files."}
  mask:   {type: volume, optional: true, about: "Only this part of the reference frame counts, such as the cord."}

params:
  frame:     {default: 0, about: "The frame that stays, from 0."}
  metric:    {default: correlation, about: "Or mutual_information, where the contrast changes, as in diffusion or perfusion."}
  transform: {default: rigid, about: Or translation or affine.}

steps:
  reference: {node: pick_frame, series: series, frame: $frame}
  motion:
    node: register
    fixed: reference
    moving: series
    fixed_mask: mask
    transform: $transform
    metric: $metric
    start: identity
    robust: false
    blur: 1
  corrected: {node: resample, volume: series, like: reference, transform: motion, interpolation: cubic}
  mean:      {node: merge, volumes: corrected, mode: mean}
  measured:  {node: measure_motion, transform: motion, like: reference}
  plot:      {node: plot, series: measured, rows: [shift_x, shift_y, shift_z, turn_x, turn_y, turn_z]}

outputs:
  corrected.nii.gz: corrected
  mean.nii.gz: mean
  motion.csv: measured
  motion.png: plot
