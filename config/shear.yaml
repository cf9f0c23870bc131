# About three minutes on two cores, once compiled.
output: results/shear
sweeps:
  # Flow curves on both sides of the rigidity transition. The stress of a solid levels off at its
  # yield stress, and that of a fluid goes on falling with the rate.
  flow:
    model: vertex_tissue
    parameters:
      shear_rate: {start: 1.0e-3, stop: 0.1, num: 5, log: true}
      p0: [3.6, 3.75, 4.0]
      v0: 0.1
      n_cells: 100
      area_spread: 0.2
      dt: auto
    prepare: {shear_rate: 0.01, steps: 50000}  # a strain of 3 or more, to forget the start
    burn_in: 100000
    steps: 1024000
    sample_every: 1000
    replicas: 4
