voxbake: 2
about: A 3D artery from two untracked ultrasound sweeps at right angles (after Kvasova 2022).

inputs:
  transversal:  {type: volume, spacing: 1, orientation: LPS, channel: grey, about: "Frames across the vessel: a folder of pictures, or a cine."}
  longitudinal: {type: volume, spacing: 1, orientation: LPS, channel: grey, about: Frames along it.}

params:
  pixel: {default: 0.15, about: A pixel's side in mm.}
  crop: {default: null, about: "The part of each frame to keep: first column, first row, width, height."}
  level: {default: 0.35, about: "Where the surface lies, from the darkest (0) to the brightest (1)."}

steps:
  across:   {node: crop_frames, volume: transversal, region: $crop, pixel: $pixel, most: 60}
  along:    {node: crop_frames, volume: longitudinal, region: $crop, pixel: $pixel, most: 60}
  solved:   {node: solve_poses, transversal: across, longitudinal: along}
  placed:   {node: check_sweeps, transversal: solved.transversal, longitudinal: solved.longitudinal}
  volume:   {node: fuse_sweeps, transversal: placed.transversal, longitudinal: placed.longitudinal}
  describe: {node: describe_sweeps, transversal: placed.transversal, longitudinal: placed.longitudinal}

  small:    {node: shrink, volume: volume, factor: 3}
  scaled:   {node: rescale, volume: small, to: [0, 1]}
  rough:    {node: isosurface, volume: scaled, level: $level}
  pieces:   {node: mesh_pieces, mesh: rough}
  surface:  {node: smooth_mesh, mesh: pieces}
  shaded:   {node: render, mesh: surface, view: inferior, azimuth: 40, elevation: 20, size: 420, letters: false}
  sections: {node: slice, volume: volume, plane: $plane, size: 420, letters: false, for_each: {plane: [axial, sagittal, coronal]}}
  picture:  {node: montage, pictures: [shaded, sections], columns: 2, titles: [surface, transversal, longitudinal, from above]}
  colors:   {node: overlay_sweeps, transversal: placed.transversal, longitudinal: placed.longitudinal}
  overlay:  {node: montage, pictures: [colors.before, colors.after], columns: 1, titles: [before, after]}

outputs:
  volume.nii.gz: volume
  poses.csv: describe.poses
  agreement.csv: describe
  surface.stl: surface
  preview.png: picture
  overlay.png: overlay
