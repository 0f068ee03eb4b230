voxbake: 2
about: Labels each scan from all the other labelled ones, and compares four ways to fuse their labels.

inputs:
  scans:  {type: volume, folder: cases, about: A folder with one scan for each case.}
  labels: {type: volume, kind: labels, folder: cases, optional: true, about: "A folder of their labels, named alike. A scan that has none is labelled, but not scored."}

params:
  smoothness: {default: 1, about: More gives stiffer deformations.}

steps:
  warp:    {node: register_deformable, fixed: scans, moving: atlas.scans, smoothness: $smoothness, for_each: {atlas: other_cases}}
  carried: {node: resample, volume: atlas.labels, like: scans, transform: warp, optional: true, for_each: {atlas: other_cases}}
  moved:   {node: resample, volume: atlas.scans, like: scans, transform: warp, for_each: {atlas: other_cases}}
  fused:   {node: vote, volumes: carried, target: scans, images: moved, optional: true}
  score:   {node: compare, volume: fused, reference: labels, scan: scans, overall: mean, optional: true}

variants:
  majority: {fused: {node: vote, volumes: carried, optional: true}}
  staple:   {fused: {node: vote, volumes: carried, method: staple, optional: true}}
  weighted: {fused.method: weighted}
  joint:    {fused.method: joint}

outputs:
  labels.nii.gz: fused

metrics: [score.dice, score]
