voxbake: 2
about: Simulates a sweep over a known body, rebuilds its surface in two ways, and scores both. Needs no data.

params:
  shape: sphere
  frames: 100

steps:
  body:  {node: phantom, shape: $shape, size: 48}
  truth: {node: label_meshes, volume: body.truth}
  scan:
    node: probe
    volume: body.truth
    mode: bmode
    immersed: true
    frequency: 7
    position: [0, 0, 34]
    direction: [0, 0, -1]
    width: 52
    depth: 60
    size: 400
    frames: $frames
    travel: [0, 40, 0]
    tilt: 6

  volume:  {node: compound, sweep: scan.sweep}
  blurred: {node: gaussian, volume: volume, sigma: 0.5}

  # A wide band also takes in the flanks, which no column crosses.
  band: {node: track_boundary, sweep: scan.sweep, level: none, echo: whole, sigma: 40, cutoff: 80}
  fit:  {node: rbf_fit, points: band, smoothing: 3}

  level:   {node: isosurface, volume: blurred, level: 55}
  surface: {node: mesh_pieces, mesh: level}
  score:   {node: mesh_distance, mesh: surface, reference: truth.skin}
  picture: {node: draw_frames, sweep: scan.sweep, mesh: surface, count: 2, size: 240}

outputs:
  frames.png: picture

cases:
  sphere:        {}
  sphere-sparse: {frames: 25}
  torus:         {shape: torus}
  torus-sparse:  {shape: torus, frames: 25}

variants:
  compounded: {}
  rbf: {level: {node: isosurface, field: fit, level: 55, resolution: 0.5}}

metrics: [score]
