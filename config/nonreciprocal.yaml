# About two minutes on two cores, once compiled.
output: results/nonreciprocal
sweeps:
  # Two species that fly together, run against each other, or turn for ever. The flock is dense and
  # slow, so that it turns as one: a larger or faster one breaks into patches that turn either way.
  nonreciprocal:
    model: vicsek
    parameters:
      j_ab: {start: -1, stop: 1, step: 0.2}
      j_ba: {start: -1, stop: 1, step: 0.2}
      fraction_b: 0.5
      eta: 0.15
      noise: angular
      density: 16
      box_length: 6
      v0: 0.1
      initial: disordered
    burn_in: 3000
    steps: 20000
