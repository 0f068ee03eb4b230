voxbake: 2
about: Which way of unwinding shows fractures and lesions best, and how thick may slices be? Needs no data.

params:
  merged: {default: 1, about: How many slices of 0.5 mm become one.}
  method: adaptive
  surface: grey

steps:
  cage:   {node: rib_cage}
  thick:  {node: shrink, volume: cage, factor: [1, 1, $merged]}
  scan:   {node: noise, volume: thick, sigma: 20}
  trace:  {node: centerlines, ct: scan}
  unwind: {node: unwind, ct: scan, centerlines: trace, method: $method, surface: $surface}
  layout: {node: layout, unwinding: unwind}
  score:  {node: score_unwinding, unwinding: unwind, bone: cage.bone, findings: cage.findings}

outputs:
  mean.png: layout.mean

cases:
  0.5mm: {merged: 1}
  1mm:   {merged: 2}
  2mm:   {merged: 4}
  3mm:   {merged: 6}
  5mm:   {merged: 10}

variants:
  paper-adaptive:  {surface: region}
  paper-resampled: {surface: resampled}
  paper-mesh:      {surface: mesh}
  clapping:        {method: clapping}
  radial:          {method: radial}
  adaptive:        {}

metrics: [score]
