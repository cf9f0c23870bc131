# The runs behind docs/methods/validation.md. `make validate` does them, part by part.
output: results/validation
sweeps:
  small_angular:
    model: vicsek
    parameters:
      eta: [0.2, 0.4]
      density: [1, 2]
      neighbors: [metric, knn, voronoi]
      noise: angular
      box_length: 32
    burn_in: 2000
    steps: 40000

  voronoi_200:
    model: vicsek
    parameters:
      eta: [0.1, 0.2, 0.3, 0.4, 0.44]
      neighbors: voronoi
      noise: angular
      density: 1
      box_length: 200
    burn_in: 3000
    steps: 8000

  # Near the transition, this size is slow to forget its state.
  voronoi_200_long:
    model: vicsek
    parameters:
      eta: 0.44
      initial: [ordered, disordered]
      neighbors: voronoi
      noise: angular
      density: 1
      box_length: 200
    burn_in: 30000
    steps: 200000
    sample_every: 20

  voronoi_sizes:
    model: vicsek
    parameters: &sizes
      eta: [0.47, 0.5, 0.53, 0.56]
      box_length: [25, 50, 100]
      neighbors: voronoi
      noise: angular
      density: 1
    burn_in: 8000
    steps: 12000
    refine: {eta: 0.003}
    max_core_hours: 0.8

  voronoi_large:
    model: vicsek
    parameters: {<<: *sizes, box_length: 200}
    burn_in: 8000
    steps: 12000
    refine: {eta: 0.003}
    max_core_hours: 1.4

  metric_transition:
    model: vicsek
    parameters:
      eta: [0.4, 0.6, 0.61, 0.612, 0.614, 0.616, 0.618, 0.62, 0.624]
      box_length: [16, 24, 32]
      initial: [ordered, disordered]
      density: 2
    burn_in: 3000
    steps: 25000

  density:
    model: vicsek
    parameters:
      eta: {start: 0.36, stop: 0.66, step: 0.02}
      density: [0.125, 0.5, 2]
      neighbors: [metric, knn, voronoi]
      n_particles: 512
    burn_in: 1500
    steps: 5000

  bands:
    model: vicsek
    parameters:
      eta: [0.08, 0.35]
      noise: angular
      density: 1
      box_length: 256
      aspect: 8
    burn_in: 20000
    steps: 10000
    replicas: 5

  fluctuations:
    model: vicsek
    parameters:
      eta: 0.25
      neighbors: [metric, voronoi]
      noise: angular
      density: 2
      box_length: 80
    burn_in: 2000
    steps: 12000

  # At this noise headings are drawn afresh at each step, so the particles are an ideal gas.
  ideal_gas:
    model: vicsek
    parameters: {eta: 1, noise: angular, density: 2, box_length: 40}
    steps: 100000

  dissenters:
    model: vicsek
    parameters: &dissenters
      eta: [0.1, 0.2, 0.3]
      box_length: [32, 200]
      neighbors: voronoi
      noise: angular
      density: 1
      fraction_b: 0.1
      j_ba: 0
      j_bb: 0
    burn_in: 10000
    steps: 40000

  # At either end of their range, bands take far longer to form than to show whether they last.
  dissenter_bands: &bands
    model: vicsek
    parameters: {<<: *dissenters, eta: [0.2, 0.4], box_length: 400}
    prepare: {eta: 0.25, steps: 12000}
    burn_in: 8000
    steps: 8000
    sample_every: 20

  # At the lowest noise, bands along a diagonal break and form again over thousands of steps.
  quiet_bands:
    <<: *bands
    parameters: {<<: *dissenters, eta: 0.05, box_length: 400}
    steps: 48000
    threads: 2

  active_tissue:
    model: voronoi_tissue
    parameters:
      p0: [3.5, 3.6, 3.7, 3.75, 3.8]
      v0: [0.1, 0.2, 0.3, 0.4, 0.5]
      n_cells: 400
    burn_in: 40000
    steps: 102400
    sample_every: 100
    replicas: 4

  nvt_tissue:
    model: voronoi_tissue
    parameters:
      p0: [3.8, 3.85]
      temperature: [0.01, 0.016]
      dynamics: nvt
      n_cells: 4096
    burn_in: 20000
    steps: 25600
    sample_every: 100
    replicas: 4

  thermal_vertex:
    model: vertex_tissue
    parameters:
      p0: [3.8, 3.85]
      temperature: [0.0121, 0.0197]
      t1_length: 0.01
      n_cells: 400
    burn_in: 40000
    steps: 51200
    sample_every: 100
    replicas: 5
    measure: [stress]

  ground_states:
    model: vertex_tissue
    parameters:
      p0: {start: 3.93, stop: 4.05, step: 0.02}
      n_cells: 400
      dynamics: minimize
    steps: 30000
    sample_every: 500
    replicas: 5

  annealed_states:
    model: vertex_tissue
    parameters:
      p0: {start: 3.79, stop: 3.84, step: 0.01}
      n_cells: 400
      dynamics: minimize
    prepare: {dynamics: overdamped, p0: 3.75, temperature: 0.01, dt: 0.02, steps: 50000}
    steps: 30000
    sample_every: 500
    replicas: 5

  wca_discs:
    model: active_particles
    parameters:
      packing_fraction: [0.2, 0.4]
      n_particles: 1024
      repulsion: wca
      v0: 24
      rotational_diffusion: 3
      temperature: 1
      dt: 1.0e-4
    burn_in: 100000
    steps: 1000000
    sample_every: 500

  soft_discs:
    model: active_particles
    parameters:
      <<: &soft {packing_fraction: 0.6, stiffness: 40}
      n_particles: 1024
      rotational_diffusion: 0.2
      dt: [0.001, 0.0025, 0.005]   # `auto` takes the second
    burn_in: 50000
    steps: 500000
    sample_every: 500

  separating_discs:
    model: active_particles
    parameters: {<<: *soft, n_particles: 2048, rotational_diffusion: [0.02, 0.2], dt: 0.005}
    burn_in: 100000
    steps: 200000
    sample_every: 500

  aligning_points:
    model: active_particles
    parameters: {repulsion: none, n_particles: 128, box_length: 8, alignment: 3, rotational_diffusion: 0.5, dt: 0.02}
    burn_in: 10000
    steps: 500000
    sample_every: 100
