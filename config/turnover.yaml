# About two minutes on two cores, once compiled.
output: results/turnover
sweeps:
  # A solid whose cells divide and die. Each event moves the cells round it, so D grows with the
  # rate, and passes the threshold of a fluid.
  turnover:
    model: vertex_tissue
    parameters:
      turnover: {start: 1.0e-7, stop: 1.0e-2, num: 6, log: true}
      p0: 3.6
      v0: 0.1
      n_cells: 256
      dt: auto
    measure: [glassy]
    burn_in: 100000
    steps: 512000
    sample_every: 500
    replicas: 3
