# A full-size study for a cluster. The simcore project has checked this file but has NOT run it.
output: results/full-tissues
cluster: {kind: slurm, jobs: 16, cores: 32, walltime: "12:00:00"}
sweeps:
  voronoi: &active
    model: voronoi_tissue
    parameters:
      p0: {start: 3.3, stop: 4.0, step: 0.025}
      v0: [0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
      n_cells: [400, 1600]
      dt: auto
    burn_in: 2e6
    steps: 6553600
    sample_every: 100
    replicas: 4

  vertex:
    <<: *active
    model: vertex_tissue

  rigidity:
    model: vertex_tissue
    parameters:
      p0: {start: 3.8, stop: 4.0, step: 0.005}
      n_cells: [64, 256, 1024]
      dynamics: minimize
      dt: auto
    steps: 3e5
    sample_every: 1000
    replicas: 50
