voxbake: 2
about: Scores folders of predictions against a folder of truths, with one variant for each folder.

inputs:
  truth:       {type: volume, folder: cases, about: A folder with one segmentation for each case.}
  predictions: {type: volume, folder: variants, about: "Folders of files named as the truths: `unet,swin` or `'runs/*'`. The first is the baseline."}
  scans:       {type: volume, folder: cases, optional: true, about: "A folder of the scans, to draw the examples on."}
  names:       {type: table, optional: true, about: "A table of the labels' names. By default a dataset.json that lies with the truths."}
  truth_names: {type: table, names_of: truth, optional: true, about: "The names that come with the truths. They are found unasked."}
  own_names:   {type: table, names_of: predictions, optional: true, about: "Those that come with the predictions."}

params:
  metrics:   {default: [dice, hausdorff95, surface_dice], about: Any of those of the node compare.}
  tolerance: {default: 1, about: "For surface_dice, in mm."}
  labels:    {default: null, about: "Names for labels and regions, as `{liver: 1, kidneys: [2, 3]}`."}
  ignore:    {default: null, about: The truths' label for voxels that count for neither side.}
  overlap:   {default: null, about: "For lesion_f1: the intersection over union that a match must exceed."}
  overall:   {default: null, about: "mean, to score the mean over labels in place of all labels merged."}
  primary:   {default: null, about: "The metric to rank by, as `score.dice_liver`."}

steps:
  score:
    node: compare
    volume: predictions
    reference: truth
    scan: scans
    names: names
    reference_names: truth_names
    volume_names: own_names
    ignore: $ignore
    lesion_overlap: $overlap
    metrics: $metrics
    tolerance: $tolerance
    labels: $labels
    overall: $overall

metrics: [$primary, score]
