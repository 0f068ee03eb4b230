voxbake: 2
about: A volume from one untracked sweep of known length. Its speckle tells the steps.

inputs:
  frames: {type: volume, spacing: 1, orientation: LPS, channel: grey, about: "A folder of pictures, or a cine."}

params:
  length: {default: 50, about: "From the first frame to the last, in mm."}
  pixel: {default: 0.15, about: A pixel's side in mm.}
  crop: {default: null, about: "The part of each frame to keep: first column, first row, width, height."}
  align: {default: true, about: "Find each frame's place. False stacks them as they are, at even steps."}
  speckle: {default: true, about: "False takes even steps and aligns neighbours, which straightens any real bend."}

steps:
  cut:      {node: crop_frames, volume: frames, region: $crop, pixel: $pixel}
  placed:   {node: follow_speckle, volume: cut, length: $length, align: $align, speckle: $speckle}
  volume:   {node: stack_frames, sweep: placed}
  sections: {node: slice, volume: volume, plane: $plane, size: 420, letters: false, for_each: {plane: [axial, sagittal, coronal]}}
  picture:  {node: montage, pictures: sections, titles: [across, along, from above]}

outputs:
  volume.nii.gz: volume
  poses.csv: placed.poses
  preview.png: picture
