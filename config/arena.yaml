# One flock in each kind of space.
output: results/arena
sweeps:
  arena:
    model: vicsek
    parameters:
      eta: [0.2, 0.4, 0.5, 0.6, 0.8]
      boundary: [periodic, channel, closed, round]
      neighbors: voronoi
      density: 2
      box_length: 16
    burn_in: 2000
    steps: 10000
