voxbake: 2
about: Meshes a level of a smooth function through scattered values.

inputs:
  points: {type: points, about: "CSV with the columns x,y,z,value."}

params:
  level: {default: 0, about: The value at the surface.}
  smoothing: {default: null, about: "In mm: 0 interpolates, and more is smoother. By default estimated from the data."}
  resolution: {default: 0.5, about: The mesh's spacing in mm.}
  method: {default: local, about: "local, global or direct."}

steps:
  fit:     {node: rbf_fit, points: points, smoothing: $smoothing, method: $method}
  surface: {node: isosurface, field: fit, level: $level, resolution: $resolution}

outputs:
  surface.ply: surface
  fit.csv: fit.table
