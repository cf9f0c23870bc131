# A full-size study for a cluster. The simcore project has checked this file but has NOT run it.
output: results/full-flocking
cluster: {kind: slurm, jobs: 16, cores: 32, walltime: "12:00:00"}
sweeps:
  diagram:
    model: vicsek
    parameters:
      eta: {start: 0.3, stop: 0.7, step: 0.01}
      density: {start: 0.0625, stop: 4, num: 7, log: true}
      neighbors: [metric, knn, field_of_view, voronoi]
      n_particles: 16384
    burn_in: 5e4
    steps: 2e5
    sample_every: 20
    replicas: 4

  metric_transition:
    model: vicsek
    parameters:
      eta: {start: 0.6, stop: 0.635, step: 0.0025}
      box_length: [32, 48, 64, 96, 128]
      initial: [ordered, disordered]
      density: 2
    burn_in: 1e5
    steps: 3e6
    sample_every: 50
    replicas: 4

  voronoi_transition:
    model: vicsek
    parameters:
      eta: {start: 0.606, stop: 0.63, step: 0.002}
      box_length: [32, 48, 64, 96, 128, 192, 256]
      neighbors: voronoi
      density: 1
    burn_in: 1e5
    steps: 3e6
    sample_every: 50
    replicas: 8
