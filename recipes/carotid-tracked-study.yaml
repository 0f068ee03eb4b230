voxbake: 2
about: How well does carotid place sparse real frames, with their tracking withheld? Its longitudinal frames are resliced from a second pass.

inputs:
  sweep: {type: sweep, about: A PLUS sequence file. Some of its frames are the transversal ones.}
  second: {type: sweep, about: "Another pass over the same stretch, tracked in the same reference frame."}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweeps track the image."}

params:
  part: {default: [0, 1], about: "The stretch of the first sweep to use: its start and end, as shares of the frames."}
  crop: {default: null, about: "The part of each frame to keep: first column, first row, width, height."}
  transversal: {default: 14, about: How many real frames are used.}
  longitudinal: {default: 13, about: How many frames are resliced.}
  seed: {default: 0, about: Picks the uneven steps and the shake of the resliced frames.}

steps:
  blind:    {node: withhold_tracking, sweep: sweep, calibration: calibration, part: $part, most: $transversal, region: $crop}
  other:    {node: compound, sweep: second, calibration: calibration, like: blind.space, region: $crop}
  resliced: {node: cut_sweeps, volume: other, frames: [2, $longitudinal], seed: $seed}
  placed:   {recipe: carotid, transversal: blind, longitudinal: resliced.longitudinal, pixel: null}
  score:    {node: tracking_error, poses: placed.poses, reference: blind.truth}

outputs:
  poses.csv: placed.poses

variants:
  stacked:
    placed: {node: follow_speckle, volume: blind, align: false}
  paper:
    placed: {recipe: carotid-paper, transversal: blind, longitudinal: resliced.longitudinal, pixel: null}
  default: {}

metrics: [score]
