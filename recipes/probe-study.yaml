voxbake: 2
about: Which way back to the rest pose keeps a bent joint whole? Needs no data.

params:
  elbow: 0
  hip: 0
  position: [65, 14, 76]
  direction: [0, -1, 0]
  across: [1, 0, 0]
  mapping: skinning
  rigid_bones: true
  blend: dual_quaternion
  pressed: true

steps:
  rest:    {node: layered_body}
  skin:    {node: rig_body, volume: rest, armature: rest.joints, tissues: rest.tissues, rigid_bones: $rigid_bones}
  # Two references: the voxels moved forwards by their weights, and the body built anew in the pose.
  forward: {node: pose, volume: rest, weights: skin.weights, method: $blend, rotations: &bend {left_forearm: [0, 0, $elbow], left_femur: [$hip, 0, 0]}}
  built:   {node: layered_body, elbow: $elbow, hip: $hip}

  seen:
    <<: &probe {node: probe, position: $position, direction: $direction, across: $across, width: 56, depth: 56, size: 280, tissues: rest.tissues}
    volume: rest
    weights: skin.weights
    rotations: *bend
    mapping: $mapping
    blend: $blend
    pressed: $pressed
  in_forward: {<<: *probe, volume: forward}
  in_built:   {<<: *probe, volume: built}
  against_forward: {node: compare, volume: seen.volume, reference: in_forward.volume, metrics: [mismatch]}
  against_built:   {node: compare, volume: seen.volume, reference: in_built.volume, metrics: [mismatch]}

outputs:
  frame.png: seen

cases:
  elbow-45:  {elbow: -45}
  elbow-90:  {elbow: -90}
  elbow-120: {elbow: -120}
  hip-45:    {hip: -45, position: [14, 22, -6], across: [0, 0, -1]}
  hip-90:    {hip: -90, position: [14, 22, -6], across: [0, 0, -1]}

variants:
  spheres:  {mapping: spheres, rigid_bones: false, blend: linear}
  hulls:    {mapping: hulls, rigid_bones: false, blend: linear}
  skinning: {rigid_bones: false, blend: linear, pressed: false}
  rigid_bones: {}

metrics: [against_built, against_forward]
