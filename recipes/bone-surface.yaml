voxbake: 2
about: A bone's surface from tracked freehand ultrasound, with no outline or level.

inputs:
  sweep: {type: sweep, about: A PLUS sequence file.}
  sweep2: {type: sweep, optional: true, about: "A further pass, which is aligned with the first and joined to it."}
  sweep3: {type: sweep, optional: true, about: A third.}
  sweep4: {type: sweep, optional: true, about: A fourth.}
  calibration: {type: transform, optional: true, about: "Image to probe, as PLUS XML or 4×4 text. Not needed if the sweep tracks the image."}
  config: {type: table, optional: true, about: "PLUS XML, for its calibration and its VolumeReconstruction."}
  tracker: {type: sweep, optional: true, about: "The tracking, if it was recorded apart from the frames."}

params:
  smoothing: {default: 3, about: "In mm: 0 interpolates, and more is smoother."}
  resolution: {default: 0.5, about: The mesh's spacing in mm.}
  gap: {default: 8, about: "The widest gap between frames that is bridged, in mm."}
  align: {default: bone, about: "What brings further sweeps onto the first: auto, bone, brightness or none."}
  lag: {default: 0, about: "In seconds: the tracker_lag that probe-delay finds."}

steps:
  placed:  {node: place_sweeps, sweeps: [sweep, sweep2, sweep3, sweep4], calibration: calibration, config: config, tracker: tracker, align: $align, lag: $lag}
  bone:    {node: find_bone, sweep: placed, config: placed.config}
  fit:     {node: rbf_fit, points: bone, smoothing: $smoothing}
  level:   {node: isosurface, field: fit, resolution: $resolution, trim: 5}
  seen:    {node: compound, sweep: bone.band, gap: $gap}
  trimmed: {node: trim_mesh, mesh: level, mask: seen.coverage}
  pieces:  {node: mesh_pieces, mesh: trimmed, share: 0.02}
  surface: {node: check_surface, mesh: pieces, points: bone}
  shaded:  {node: draw_surface, mesh: surface, sweep: placed}
  frames:  {node: draw_frames, sweep: placed, mesh: surface, count: 6, columns: 3, size: 320}
  picture: {node: montage, pictures: [shaded, frames]}

outputs:
  surface.ply: surface
  frames.csv: bone.table
  alignment.csv: placed.table
  preview.png: picture
