voxbake: 2
about: The largest bright structure in a scan, as a mask, a surface and a picture.

inputs:
  scan: {type: volume, about: A CT or any other 3D image.}

params:
  min: {default: 300, about: Lowest value kept. In CT 300 is bone.}

steps:
  bright:  {node: threshold, volume: scan, min: $min}
  largest: {node: largest_component, volume: bright}
  skin:    {node: isosurface, volume: largest, level: 0.5}
  picture: {node: render, mesh: skin, azimuth: 20, elevation: 10}

outputs:
  mask.nii.gz: largest
  surface.stl: skin
  preview.png: picture
