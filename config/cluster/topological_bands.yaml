# A few very large runs, each on several cores. The simcore project has run only one of its points,
# as config/topological_bands.yaml. At eta 0.08 Martin et al. (arXiv:2402.05078) show three bands;
# their k = 3 is taken to include the particle itself.
output: results/full-bands
cluster: {kind: slurm, jobs: 3, cores: 32, walltime: "24:00:00"}
sweeps:
  knn_bands:
    model: vicsek
    parameters:
      eta: [0.07, 0.08, 0.09]
      neighbors: knn
      k: 2
      noise: angular
      density: 0.4
      v0: 0.2
      box_length: 2000
      aspect: 5
    burn_in: 1e6
    steps: 2e5
    sample_every: 100
    frames: 20
    replicas: 4
    threads: 8
