output: out
sweeps:
  flock: &flock
    model: vicsek
    parameters: {eta: [0.3], density: 1, n_particles: 12}
    steps: 30
    frames: 1
  long_flock:
    <<: *flock
    steps: 40
    seed: 1
  voronoi: &tissue
    model: voronoi_tissue
    parameters: {p0: 3.8, v0: 0.3, n_cells: 12}
    steps: 40
  vertex:
    <<: *tissue
    model: vertex_tissue
