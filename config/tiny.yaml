# A few seconds of every kind of sweep, to check an installation. Its numbers mean nothing.
output: results/tiny
sweeps:
  flocking:
    model: vicsek
    parameters:
      eta: [0.2, 0.5, 0.8]
      density: [0.5, 2]
      neighbors: [metric, voronoi]
      n_particles: 128
    burn_in: 200
    steps: 1000
    frames: 4
    replicas: 2
  sizes:
    model: vicsek
    parameters:
      eta: [0.25, 0.35, 0.4, 0.5]
      noise: angular
      density: 1
      aspect: 8
      box_length: [64, 128]
    burn_in: 3000
    steps: 2000
    frames: 32
  tissue:
    model: voronoi_tissue
    parameters:
      p0: [3.4, 3.9]
      v0: [0.2, 0.5]
      n_cells: 64
    burn_in: 2000
    steps: 25600
    sample_every: 100
    frames: 4
