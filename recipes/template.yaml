voxbake: 2
about: Builds a template, the mean of a folder of scans in shape and in brightness.

inputs:
  scans: {type: volume, folder: cases, about: A folder with one scan for each case.}

params:
  smoothness: {default: 1, about: More gives stiffer deformations.}

# Each round registers every scan to the template so far, and averages them anew.
steps:
  start:    {node: average_scans, volumes: cases.scans}
  place:    {node: register, fixed: start, moving: scans, transform: affine}
  placed:   {node: average_scans, volumes: cases.scans, like: start, transforms: cases.place}
  warp_1:   {node: register_deformable, fixed: placed, moving: scans, initial: place, smoothness: $smoothness, iterations: 40}
  mean_1:   {node: average_scans, volumes: cases.scans, like: placed, transforms: cases.warp_1}
  warp_2:   {node: register_deformable, fixed: mean_1, moving: scans, initial: place, smoothness: $smoothness}
  template: {node: average_scans, volumes: cases.scans, like: mean_1, transforms: cases.warp_2}
  before:   {node: slice, volume: start}
  after:    {node: slice, volume: template}
  picture:  {node: montage, pictures: [before, after], titles: [unregistered, template]}

outputs:
  template.nii.gz: template
  template.png: picture
  registrations.csv: cases.warp_2.table
