voxbake: 2
about: Does fitting the pixels directly give a truer surface than building a volume first? Needs no data.

params:
  seed: 0
  speckle: 0.4
  gap: 3
  points: 100000
  smoothing: 3
  resolution: 0.5
  method: local
  compounding: linear

steps:
  scan:    {node: freehand_scan, seed: $seed, speckle: $speckle, gap: $gap}

  band:    {node: track_boundary, sweep: scan, calibration: scan.calibration, level: none, points: $points}
  fit:     {node: rbf_fit, points: band, smoothing: $smoothing, method: $method}
  level:   {node: isosurface, field: fit, level: 55, resolution: $resolution}

  volume:  {node: compound, sweep: scan, calibration: scan.calibration, spacing: $resolution, method: $compounding}
  blurred: {node: gaussian, volume: volume, sigma: 0.5}

  surface: {node: mesh_pieces, mesh: level}
  score:   {node: mesh_distance, mesh: surface, reference: scan.truth}
  picture: {node: render, mesh: surface, azimuth: 35, elevation: 20, size: 280, letters: false}

outputs:
  surface.ply: surface
  surface.png: picture

cases:
  clean:    {seed: 1, speckle: 0.2, gap: 0}
  speckled: {seed: 2, speckle: 0.5, gap: 0}
  gaps:     {seed: 3, speckle: 0.4, gap: 3}
  wide-gaps: {seed: 4, speckle: 0.4, gap: 4}

variants:
  compounded:         {level: {node: isosurface, volume: volume, level: 55}}
  compounded-blurred: {level: {node: isosurface, volume: blurred, level: 55}}
  rbf:                {}
  rbf-local-level:    {band.level: local, level.level: 0}
  rbf-global:         {method: global, points: 30000, smoothing: 1}
  rbf-10k-points:     {points: 10000, smoothing: 0.3}
  rbf-300k-points:    {points: 300000, smoothing: 9}
  rbf-less-smooth:    {smoothing: 0.5}
  rbf-smoother:       {smoothing: 30}
  rbf-coarse:         {resolution: 1.5}

metrics: [score]
