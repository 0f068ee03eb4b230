voxbake: 2
about: Fits a surface straight to the pixels of tracked freehand ultrasound (after Zhang 2003).

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  sweep2: {type: sweep, optional: true, about: "A further pass, which is aligned with the first and joined to it."}
  sweep3: {type: sweep, optional: true, about: A third.}
  sweep4: {type: sweep, optional: true, about: A fourth.}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweep tracks the image."}
  config: {type: table, optional: true, about: "PLUS XML, for its calibration and its VolumeReconstruction."}
  tracker: {type: sweep, optional: true, about: "The tracking, if it was recorded apart from the frames."}
  outline: {type: curves, optional: true, about: "The boundary in one frame, as CSV with x the column, y the row and z the frame."}

params:
  level: {default: local, about: "The brightness at the surface, or local to estimate it along the boundary."}
  points: {default: 100000, about: How many pixels to fit.}
  smoothing: {default: 5, about: "In mm: 0 interpolates, and more is smoother."}
  resolution: {default: 0.5, about: The mesh's spacing in mm.}
  trim: {default: 2.5, about: "How far from the data the surface may go, in mm."}
  method: {default: local, about: "local, or global (the paper's)."}
  align: {default: auto, about: "What brings further sweeps onto the first: auto, bone, brightness or none."}
  lag: {default: 0, about: "In seconds: the tracker_lag that probe-delay finds."}

steps:
  placed:  {node: place_sweeps, sweeps: [sweep, sweep2, sweep3, sweep4], calibration: calibration, config: config, tracker: tracker, align: $align, lag: $lag}
  band:    {node: track_boundary, sweep: placed, config: placed.config, outline: outline, level: $level, points: $points}
  fit:     {node: rbf_fit, points: band, smoothing: $smoothing, method: $method}
  level:   {node: isosurface, field: fit, resolution: $resolution, trim: $trim}
  surface: {node: mesh_pieces, mesh: level}
  checked: {node: check_surface, mesh: surface, points: band}
  shaded:  {node: render, mesh: checked, azimuth: 30, elevation: 25, size: 560, letters: false}
  frames:  {node: draw_frames, sweep: placed, mesh: checked}
  picture: {node: montage, pictures: [shaded, frames]}

outputs:
  surface.ply: checked
  fit.csv: fit.table
  frames.csv: band.table
  alignment.csv: placed.table
  preview.png: picture
