voxbake: 2
about: AustinMan's left femur down to above the knee, unwound and straightened, from densities given to his labels.

inputs:
  body: {type: volume, kind: labels, about: "Labels, with 0 for air."}

params:
  box: {default: [[380, -400, 620], [700, 0, 1040]], about: "Two corners in LPS mm, round one long bone."}
  cortex: {default: 84, about: The label of cortical bone.}
  marrow: {default: 92, about: The label of marrow.}

steps:
  limb:    {node: crop, volume: body, bounds: $box}
  flesh:   {node: threshold, volume: limb, above: 0}
  marrow:  {node: select_labels, volume: limb, labels: [$marrow]}
  cortex:  {node: select_labels, volume: limb, labels: [$cortex]}
  soft:    {node: rescale, volume: flesh, from: [0, 1], to: [-1000, 40]}
  spongy:  {node: mask, volume: soft, mask: marrow, invert: true, outside: 150}
  ct:      {node: mask, volume: spongy, mask: cortex, invert: true, outside: 1100}
  largest: {node: largest_component, volume: marrow, about: "Bones touch at their joints, but their marrow does not."}
  shown:   {recipe: unwind-bone, ct: ct, labels: largest, angles: 192, window: [-50, 1800]}

outputs:
  femur.png: shown.bone
  bones.csv: shown.bones
