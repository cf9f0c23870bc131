# One point of cluster/topological_bands.yaml, with one replica and a shorter burn-in.
# Under an hour on one fast core. docs/methods/validation.md has its result.
output: results/topological_bands
sweeps:
  knn_bands:
    model: vicsek
    parameters:
      eta: 0.08
      neighbors: knn
      k: 2
      noise: angular
      density: 0.4
      v0: 0.2
      box_length: 2000
      aspect: 5
    burn_in: 150000
    steps: 100000
    sample_every: 100
    frames: 4
    threads: 2
