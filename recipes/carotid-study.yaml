voxbake: 2
about: How well do two sparse, untracked sweeps give back an artery? Needs no data, and some minutes.

params:
  diseased: false
  frames: [14, 13]
  speckle: 0
  seed: 0

steps:
  truth:   {node: vessel, diseased: $diseased}
  scan:    {node: cut_sweeps, volume: truth, frames: $frames, speckle: $speckle, seed: $seed}
  rebuilt: {recipe: carotid, transversal: scan.transversal, longitudinal: scan.longitudinal}
  places:  {node: pose_error, poses: rebuilt.poses, reference: scan.poses}
  shifted: {node: resample, volume: rebuilt.volume, transform: places.shift, interpolation: linear}
  score:   {node: compare, volume: shifted, reference: truth, metrics: [snr_db]}
  picture: {node: slice, volume: shifted, plane: coronal, size: 300, window: [0, 255], letters: false}

outputs:
  from-above.png: picture

cases:
  straight-14-13: {frames: [14, 13], seed: 1}
  straight-14-11: {frames: [14, 11], seed: 2}
  straight-13-10: {frames: [13, 10], seed: 3}
  straight-10-9:  {frames: [10, 9], seed: 4}
  straight-9-8:   {frames: [9, 8], seed: 5}
  bent-14-13:     {diseased: true, frames: [14, 13], seed: 6}
  bent-14-11:     {diseased: true, frames: [14, 11], seed: 7}
  bent-13-10:     {diseased: true, frames: [13, 10], seed: 8}
  bent-10-9:      {diseased: true, frames: [10, 9], seed: 9}
  bent-9-8:       {diseased: true, frames: [9, 8], seed: 10}

variants:
  paper-linear:
    rebuilt: {recipe: carotid-paper, transversal: scan.transversal, longitudinal: scan.longitudinal}
  paper-transform:
    rebuilt: {recipe: carotid-paper, transversal: scan.transversal, longitudinal: scan.longitudinal, interpolation: transform}
  default: {}

metrics: [score, places]
