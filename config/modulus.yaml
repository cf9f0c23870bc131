# A minute or two on two cores, once compiled.
output: results/modulus
sweeps:
  # The shear modulus of a vertex tissue that is quenched from random points, and of one that is
  # first annealed for a time of 1000. Nothing is measured while it is warm, so that step can be long.
  modulus:
    model: vertex_tissue
    parameters:
      p0: {start: 3.7, stop: 3.92, step: 0.02}
      n_cells: 144
      dynamics: minimize
      dt: auto
    prepare: {dynamics: overdamped, p0: 3.75, temperature: 0.01, dt: 0.02, steps: [0, 50000]}
    steps: 20000
    sample_every: 500
    replicas: 12
