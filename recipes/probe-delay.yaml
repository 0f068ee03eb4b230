voxbake: 2
about: Finds the delay between a tracker and its frames, from a probe moved up and down over a water tank's floor.

inputs:
  sweep: {type: sweep, about: A PLUS sequence of the floor.}
  tracker: {type: sweep, optional: true, about: "The tracking, if it was recorded apart from the frames."}

params:
  most: {default: 0.5, about: "The longest lag tried either way, in seconds."}

steps:
  delay: {node: probe_delay, sweep: sweep, tracker: tracker, most: $most}

outputs:
  delay.csv: delay
  signals.csv: delay.signals
