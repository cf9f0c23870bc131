# Flocks in three dimensions: about three minutes on two cores.
output: results/three_dimensions
sweeps:
  rules:
    model: vicsek
    parameters:
      dimensions: 3
      eta: [0.3, 0.5, 0.6, 0.7]
      density: [0.1, 0.4, 1.6]
      neighbors: [metric, knn, voronoi]
      n_particles: 216
    burn_in: 500
    steps: 2000
    refine: {eta: 0.01}
    max_core_hours: 0.2

  sheets:
    model: vicsek
    parameters:
      dimensions: 3
      eta: [0.2, 0.4, 0.5, 0.55, 0.65]
      density: 0.5
      box_length: 96
      aspect: 8
    burn_in: 8000
    steps: 6000
    frames: 10
