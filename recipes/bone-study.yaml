voxbake: 2
about: On your scan of a bone whose true surface you have, does fitting directly beat building a volume first?

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  sweep2: {type: sweep, optional: true, about: A further pass.}
  calibration: {type: transform, optional: true, about: Image to probe. Not needed if the sweep tracks the image.}
  truth: {type: mesh, about: "The bone's surface, as from a CT, in the sweep's Reference frame."}

params:
  align: bone
  smoothing: 3
  sigma: 0.5

steps:
  placed:  {node: place_sweeps, sweeps: [sweep, sweep2], calibration: calibration, align: $align}
  bone:    {node: find_bone, sweep: placed}

  fit:     {node: rbf_fit, points: bone, smoothing: $smoothing}
  level:   {node: isosurface, field: fit, resolution: 0.5, trim: 5}

  volume:  {node: compound, sweep: bone.band, gap: 8}
  blurred: {node: gaussian, volume: volume, sigma: $sigma}

  trimmed: {node: trim_mesh, mesh: level, mask: volume.coverage}
  surface: {node: mesh_pieces, mesh: trimmed, share: 0.02}
  score:   {node: surface_error, mesh: surface, reference: truth}
  picture: {node: render, mesh: surface, azimuth: 30, elevation: 25, size: 400, letters: false}

outputs:
  surface.ply: surface
  surface.png: picture

variants:
  compounded:         {level: {node: isosurface, volume: volume, level: 0}}
  compounded-blurred: {level: {node: isosurface, volume: blurred, level: 0}}
  compounded-smooth:  {level: {node: isosurface, volume: blurred, level: 0}, sigma: 1}
  rbf:                {}

metrics: [score]
