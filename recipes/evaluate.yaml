voxbake: 2
about: Scores folders of predictions against a folder of truths, with one variant for each folder.

inputs:
  truth:       {type: volume, folder: cases, about: A folder with one segmentation for each case.}
  predictions: {type: volume, folder: variants, about: "Folders of files named as the truths: `unet,swin` or `'runs/*'`. The first is the baseline."}
  scans:       {type: volume, folder: cases, optional: true, about: "A folder of the scans, to draw the examples on."}

params:
  metrics:   {default: [dice, hausdorff95, surface_dice], about: Any of those of the node compare.}
  tolerance: {default: 1, about: "For surface_dice, in mm."}
  labels:    {default: null, about: "Names for labels and regions, as `{liver: 1, kidneys: [2, 3]}`."}
  overall:   {default: null, about: "mean, to score the mean over labels in place of all labels merged."}
  primary:   {default: null, about: "The metric to rank by, as `score.dice_liver`."}

steps:
  score:
    node: compare
    volume: predictions
    reference: truth
    scan: scans
    metrics: $metrics
    tolerance: $tolerance
    labels: $labels
    overall: $overall

metrics: [$primary, score]
