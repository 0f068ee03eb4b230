voxbake: 2
about: The stages of Kvasova 2022 as published, to compare with `carotid`.

inputs:
  transversal:  {type: volume, spacing: 1, orientation: LPS, channel: grey, about: "Frames across the vessel: a folder of pictures, or a cine."}
  longitudinal: {type: volume, spacing: 1, orientation: LPS, channel: grey, about: Frames along it.}

params:
  pixel: {default: 0.15, about: A pixel's side in mm.}
  crop: {default: null, about: "The part of each frame to keep: first column, first row, width, height."}
  interpolation: {default: linear, about: linear or transform.}
  rounds: {default: 2, about: How often each frame's place is refined.}

steps:
  across:         {node: crop_frames, volume: transversal, region: $crop, pixel: $pixel}
  along:          {node: crop_frames, volume: longitudinal, region: $crop, pixel: $pixel}
  across_aligned: {node: align_frames, volume: across}
  along_aligned:  {node: align_frames, volume: along}
  even:           {node: space_frames, transversal: across_aligned, longitudinal: along_aligned}
  fixed:          {node: stack_frames, sweep: even.transversal, across: even.longitudinal, interpolation: $interpolation}
  moving:         {node: stack_frames, sweep: even.longitudinal, across: even.transversal, interpolation: $interpolation}
  match:          {node: register, fixed: fixed, moving: moving, start: center_of_mass, levels: 3, bins: 30, sampling: 0.002, robust: false}
  placed:
    node: refine_frames
    transversal: even.transversal
    longitudinal: even.longitudinal
    transform: match
    rounds: $rounds
    interpolation: $interpolation
  volume:
    node: fuse_sweeps
    transversal: placed.transversal
    longitudinal: placed.longitudinal
    method: distance
    interpolation: $interpolation
  describe: {node: describe_sweeps, transversal: placed.transversal, longitudinal: placed.longitudinal}

outputs:
  volume.nii.gz: volume
  poses.csv: describe.poses
  agreement.csv: describe
