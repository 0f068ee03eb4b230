voxbake: 2
about: Which threshold and which clean-up best recover a solid from noise? Needs no data.

params:
  shape: {default: sphere, about: The solid to recover.}
  noise: {default: 200, about: Standard deviation of the noise. The solid is 1000 above its background.}
  seed: {default: 0, about: Picks the noise.}
  min: {default: 500, about: Lowest value kept.}

steps:
  scan:    {node: phantom, shape: $shape, size: 48, noise: $noise, seed: $seed}
  bright:  {node: threshold, volume: scan, min: $min}
  found:   {node: threshold, volume: bright, min: 1}
  score:   {node: compare, volume: found, reference: scan.truth, metrics: [dice, hausdorff95]}
  picture: {node: slice, volume: scan, overlay: found, size: 240, interpolation: nearest, letters: false}

outputs:
  mask.nii.gz: found
  slice.png: picture

cases:
  sphere-1:   {shape: sphere, noise: 220, seed: 1}
  sphere-2:   {shape: sphere, noise: 260, seed: 2}
  box-1:      {shape: box, noise: 220, seed: 3}
  box-2:      {shape: box, noise: 260, seed: 4}
  cylinder-1: {shape: cylinder, noise: 220, seed: 5}
  cylinder-2: {shape: cylinder, noise: 260, seed: 6}
  torus-1:    {shape: torus, noise: 220, seed: 7}
  torus-2:    {shape: torus, noise: 260, seed: 8}

variants:
  plain: {}
  largest: {found: {node: largest_component, volume: bright}}

sweep:
  min: [500, 400]

metrics: [score]
