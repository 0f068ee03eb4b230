voxbake: 2
about: How well does single-sweep place the frames of your tracked sweep, with its tracking withheld?

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweep tracks the image."}

params:
  part: {default: [0, 1], about: "The stretch to use: its start and end, as shares of the frames."}
  most: {default: null, about: Keep at most this many frames of it.}
  crop: {default: null, about: "The part of each frame to keep: first column, first row, width, height."}
  align: true
  speckle: true

steps:
  blind:  {node: withhold_tracking, sweep: sweep, calibration: calibration, part: $part, most: $most, region: $crop}
  placed: {node: follow_speckle, volume: blind, align: $align, speckle: $speckle}
  score:  {node: tracking_error, poses: placed.poses, reference: blind.truth}

outputs:
  poses.csv: placed.poses

variants:
  stacked: {align: false}
  aligned: {speckle: false}
  default: {}

metrics: [score]
