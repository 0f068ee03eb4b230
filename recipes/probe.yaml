voxbake: 2
about: Simulates an ultrasound probe on a posed, breathing voxel body (after Stagnoli 2023).

inputs:
  body: {type: volume, kind: labels, about: "Labels with 0 for air, or a CT."}
  labels: {type: volume, kind: labels, optional: true, about: "Beside a CT: its organs, such as TotalSegmentator's."}
  joints: {type: armature, optional: true, about: "The 21 named joints, for a body that is to be posed."}
  pose: {type: table, optional: true, about: "Keyframes: time,bone,rx,ry,rz,scale."}
  tissues: {type: table, optional: true, about: "Names, colours and acoustic values."}

params:
  mode: {default: bmode, about: "bmode, tissues or grey."}
  position: {default: null, about: "The middle of the probe's face, in LPS mm. By default on the front of the chest."}
  direction: {default: [0, 1, 0], about: Where the middle beam goes.}
  across: {default: [1, 0, 0], about: Where the picture's columns go.}
  width: {default: 50, about: "Of the probe's face, in mm."}
  depth: {default: 160, about: "Of the picture, in mm."}
  angle: {default: 60, about: "The fan's angle, or 0 for a linear probe."}
  frequency: {default: 3.5, about: "In MHz. Try 10 for a limb."}
  travel: {default: [0, 0, -40], about: "How far the sweep goes, in mm."}
  breathing: {default: 0.05, about: "How much the chest swells, as a share of its size."}

steps:
  skin: {node: rig_body, volume: body, armature: joints, tissues: tissues}
  frame:
    <<: &probe
      node: probe
      volume: body
      labels: labels
      frequency: $frequency
      weights: skin.weights
      pose: pose
      tissues: tissues
      mode: $mode
      position: $position
      direction: $direction
      across: $across
      width: $width
      depth: $depth
      angle: $angle
  sweep:     {<<: *probe, frames: 60, travel: $travel}
  breathing: {<<: *probe, frames: 32, size: 384, breathing: $breathing}

outputs:
  frame.png: frame
  sweep.igs.mha: sweep.sweep
  image_to_probe.txt: sweep.calibration
  breathing.gif: breathing.animation
