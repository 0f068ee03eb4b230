voxbake: 1
about: Fits a surface straight to the pixels of tracked freehand ultrasound (after Zhang 2003).

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweep tracks the image."}
  outline: {type: curves, optional: true, about: "The boundary in the first frame, as CSV with x the column and y the row."}

params:
  level: {default: 55, about: The brightness at the surface.}
  points: {default: 100000, about: How many pixels to fit.}
  smoothing: {default: 5, about: "In mm: 0 interpolates, and more is smoother."}
  resolution: {default: 0.5, about: The mesh's spacing in mm.}
  trim: {default: 2.5, about: "How far from the data the surface may go, in mm."}
  method: {default: local, about: "local, or global (the paper's)."}

steps:
  band:    {node: track_boundary, sweep: sweep, calibration: calibration, outline: outline, points: $points}
  fit:     {node: rbf_fit, points: band, smoothing: $smoothing, method: $method}
  level:   {node: isosurface, field: fit, level: $level, resolution: $resolution, trim: $trim}
  surface: {node: mesh_pieces, mesh: level}
  shaded:  {node: render, mesh: surface, azimuth: 30, elevation: 25, size: 560, letters: false}
  frames:  {node: draw_frames, sweep: sweep, calibration: calibration, mesh: surface}
  picture: {node: montage, pictures: [shaded, frames]}

outputs:
  surface.ply: surface
  fit.csv: fit.table
  preview.png: picture
