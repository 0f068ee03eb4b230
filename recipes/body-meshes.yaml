voxbake: 2
about: A named, coloured surface for every tissue of a labelled body (after Stagnoli 2023).

inputs:
  body: {type: volume, kind: labels, about: "Labels, with 0 for air."}
  tissues: {type: table, optional: true, about: "Names and colours, as CSV or a Slicer colour table."}
  joints: {type: armature, optional: true, about: "The 21 named joints. With them the file has a skeleton, and can be posed."}

params:
  triangles: {default: 1050000, about: "The most triangles in all. These take under 30 MB."}
  smoothing: {default: 6, about: "Rounds of smoothing; 0 gives the voxels' faces."}

steps:
  meshes:  {node: label_meshes, volume: body, tissues: tissues, smoothing: $smoothing}
  light:   {node: decimate_model, model: meshes, triangles: $triangles}
  skin:    {node: rig_body, volume: body, armature: joints, tissues: tissues}
  bound:   {node: bind_model, model: light, weights: skin.weights}
  outside: {node: render, mesh: meshes.skin, azimuth: 25, color: [232, 184, 154]}
  inside:  {node: render, volume: body, tissues: tissues, mode: volume, azimuth: 25}
  picture: {node: montage, pictures: [outside, inside]}

outputs:
  body.glb: bound
  preview.png: picture
