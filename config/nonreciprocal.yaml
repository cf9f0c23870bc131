# About two minutes on two cores, once compiled.
output: results/nonreciprocal
sweeps:
  # Two species that fly together, run against each other, or turn for ever. Each particle hears
  # half of the box. At a shorter range the species part and chase each other, and turn only when
  # they meet.
  nonreciprocal:
    model: vicsek
    parameters:
      j_ab: {start: -1, stop: 1, step: 0.2}
      j_ba: {start: -1, stop: 1, step: 0.2}
      fraction_b: 0.5
      eta: 0.3
      noise: angular
      density: 4
      box_length: 10
      radius: 4
      initial: disordered
    burn_in: 2000
    steps: 12000
