voxbake: 2
about: How many ribs are traced and numbered rightly, on your scans as they are and made harder?

inputs:
  ct: {type: volume, about: A scan in Hounsfield units.}
  points: {type: table, optional: true, about: "Points on its ribs, with the columns rib, x, y and z, and perhaps scan."}
  labels: {type: volume, optional: true, about: "TotalSegmentator's labels, in place of points."}

params:
  scan: {default: null, about: "This scan's name in the column `scan` of the points."}
  middle: {default: 0, about: "The z in mm at which the scan is halved."}
  merged: {default: 2, about: How many slices make 5 mm or more.}
  axis: [0, 0, 1]
  degrees: 0

steps:
  changed: {node: rotate, volume: ct, axis: $axis, degrees: $degrees, center: [0, 0, 0], fill: -1024}
  trace:   {node: centerlines, ct: changed}
  score:   {node: score_ribs, ct: changed, centerlines: trace, checks: trace.checks, points: points, labels: labels, scan: $scan, axis: $axis, degrees: $degrees}

outputs:
  centerlines.mrk.json: trace

variants:
  as-is:      {}
  pitched:    {axis: [1, 0, 0], degrees: 10}
  tilted:     {axis: [0, 1, 1], degrees: 20}
  prone:      {degrees: 180}
  upper-half: {changed: {node: crop, volume: ct, bounds: [[-9999, -9999, $middle], [9999, 9999, 9999]]}}
  lower-half: {changed: {node: crop, volume: ct, bounds: [[-9999, -9999, -9999], [9999, 9999, $middle]]}}
  thick:      {changed: {node: shrink, volume: ct, factor: [1, 1, $merged]}}
  noisy:      {changed: {node: noise, volume: ct, sigma: 60}}
  greedy:     {trace: {node: centerlines, ct: changed, method: greedy}, score.checks: null}

metrics: [score]
