# About a minute on two cores, once compiled.
output: results/ground-states
sweeps:
  # The p0 above which a quenched vertex tissue is floppy.
  rigidity:
    model: vertex_tissue
    parameters:
      p0: [3.8, 3.84, 3.86, 3.88, 3.9, 3.92, 3.96, 4.02]
      n_cells: [36, 64, 144]
      dynamics: minimize
      dt: auto
    steps: 10000
    sample_every: 500
    replicas: 5
