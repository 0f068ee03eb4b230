voxbake: 2
about: Two linked rings in noise, found and meshed. Needs no data.

params:
  min: {default: 500, about: Lowest value kept.}
  noise: {default: 80, about: Standard deviation of the noise in each ring's image.}

steps:
  ring:    {node: phantom, shape: torus, size: [112, 80, 80], radius: 32, center: [-12, 0, 0], noise: $noise}
  turned:  {node: rotate, volume: ring, from: [1, 0, 0], to: [-1, 0, 0], center: [0, 0, 0], grid: same}
  linked:  {node: rotate, volume: turned, axis: x, degrees: 90, center: [0, 0, 0], grid: same}
  scan:    {node: merge, volumes: [ring, linked], mode: max}
  bright:  {node: threshold, volume: scan, min: $min}
  rings:   {node: largest_component, volume: bright, count: 2}
  skin:    {node: isosurface, volume: rings}
  picture: {node: render, mesh: skin, azimuth: 25, elevation: 35}
  cut:     {node: slice, volume: scan, overlay: rings}

outputs:
  mask.nii.gz: rings
  surface.stl: skin
  preview.png: picture
  slice.png: cut
