# The runs behind `make calibrate`. Each replica is analysed as if it were the only one, and then in
# groups of four, to see whether errors and labels agree with the scatter between them.
output: results/calibration
sweeps:
  flock:
    model: vicsek
    parameters:
      eta: [0.3, 0.45, 0.49, 0.51, 0.52, 0.53, 0.54, 0.56, 0.6, 0.8]
      density: 0.3
      n_particles: 400
    burn_in: 2000
    steps: 20000
    replicas: 40

  short_flock:
    model: vicsek
    parameters:
      eta: [0.4, 0.57, 0.6, 0.62, 0.66]
      neighbors: [metric, field_of_view, voronoi]
      density: 0.8
      n_particles: 400
    burn_in: 1000
    steps: 4000
    replicas: 40

  bands:
    model: vicsek
    parameters: &bands
      eta: [0.1, 0.2, 0.25, 0.3, 0.35, 0.375, 0.4, 0.45, 0.5, 0.7]
      noise: angular
      density: 1
      box_length: 128
      aspect: 8
    burn_in: 5000
    steps: 7000
    replicas: 40

  long_bands:
    model: vicsek
    parameters: {<<: *bands, eta: [0.1, 0.35, 0.7]}
    burn_in: 5000
    steps: 30000
    replicas: 40

  gradual:
    model: vicsek
    parameters:
      eta: [0.25, 0.33, 0.39, 0.42, 0.45, 0.48, 0.54, 0.62]
      box_length: [6, 12, 24]
      noise: angular
      density: 1
    burn_in: 1000
    steps: 25000
    replicas: 40

  jump:
    model: vicsek
    parameters:
      eta: [0.608, 0.614, 0.617, 0.62, 0.626]
      box_length: [12, 24]
      initial: [ordered, disordered]
      density: 2
    burn_in: 2000
    steps: 14000
    replicas: 40

  voronoi_tissue:
    model: voronoi_tissue
    parameters: &tissue
      p0: [3.5, 3.6, 3.65, 3.7, 3.75, 3.85]
      v0: 0.3
      n_cells: 100
      dt: 0.025
    burn_in: 40000
    steps: 102400
    sample_every: 100
    replicas: 40

  vertex_tissue:
    model: vertex_tissue
    parameters: {<<: *tissue, p0: [3.5, 3.6, 3.7, 3.8, 3.9], v0: 0.5}
    burn_in: 40000
    steps: 102400
    sample_every: 100
    replicas: 40

  cold_solid:
    model: voronoi_tissue
    parameters: {p0: 3.55, v0: 0.1, n_cells: 144, dt: 0.025}
    burn_in: 20000
    steps: 51200
    sample_every: 100
    replicas: 40

  thermal_vertex:
    model: vertex_tissue
    parameters: {p0: 3.8, temperature: 0.0197, t1_length: 0.01, n_cells: 400}
    burn_in: 40000
    steps: 51200
    sample_every: 100
    replicas: 40

  aligning_tissue:
    model: voronoi_tissue
    parameters: {p0: 3.8, v0: 0.3, rotational_diffusion: 0.3, alignment: [0.1, 2], n_cells: 100, dt: 0.02}
    burn_in: 20000
    steps: 102400
    sample_every: 100
    replicas: 40

  inertial_tissue:
    model: voronoi_tissue
    parameters: {p0: 3.8, temperature: 0.016, dynamics: [nvt, nve], n_cells: 100}
    burn_in: 10000
    steps: 102400
    sample_every: 100
    replicas: 40

  ground_states:
    model: vertex_tissue
    parameters:
      p0: [3.75, 3.84, 3.88, 3.92, 3.96, 4.05]
      n_cells: 64
      dynamics: minimize
    steps: 10000
    sample_every: 500
    replicas: 40

  species:
    model: vicsek
    parameters:
      j_ab: [-0.6, 0.6]
      j_ba: [-0.6, 0.6]
      eta: [0.3, 0.95]
      fraction_b: 0.5
      noise: angular
      density: 4
      box_length: 7
      radius: 3
      initial: disordered
    burn_in: 1000
    steps: 6000
    replicas: 40

  cell_types:
    model: vertex_tissue
    parameters:
      interface_tension: [0, 0.01, 0.02, 0.05]
      fraction_b: 0.5
      chemotaxis: 0.5
      p0: 3.9
      v0: 0.3
      n_cells: 64
      dt: 0.025
    burn_in: 100000
    steps: 102400
    sample_every: 200
    replicas: 40
    measure: [stress]

  ising:
    model: config/ising.py:Ising
    parameters:
      T: [2.0, 2.15, 2.2, 2.23, 2.25, 2.27, 2.29, 2.31, 2.34, 2.4, 2.5, 2.8]
      n_spins: [144, 576, 2304]
    burn_in: 200
    steps: 3000
    sample_every: 1
    replicas: 40

  # Each length of the preparation gives other seeds.
  ising_search:
    model: config/ising.py:Ising
    parameters:
      T: [1.8, 2.4, 3.0, 3.6]
      n_spins: [36, 144, 576]
    prepare: {steps: {start: 1, stop: 20, num: 20}}
    burn_in: 100
    steps: 1000
    sample_every: 1
    refine: {T: 0.01}
    max_core_hours: 2

  # Searches on curves whose boundaries are known exactly.
  curves: &curves
    model: validation/curves.py:Curve
    parameters:
      x: {start: 0, stop: 1, num: 5}
      shape: [straight, shelved, square_root, exponential, stepped, re_entrant, logarithmic, kinked,
              staircase, rippled, cubic, overshooting, cube_root, sawtooth,
              two_shelves, hyperbolic, peaked, terraced, saturating, cusp]
      copy_number: {start: 0, stop: 39, num: 40}
    steps: 400
    sample_every: 1
    seed: 2
    refine: {x: 0.02}

  fine_curves:
    <<: *curves
    seed: 3
    refine: {x: 0.008}

  lasting:
    <<: *curves
    parameters:
      x: {start: 0, stop: 1, num: 5}
      shape: straight
      lasting: [0.005, 0.01, 0.02]   # one, two and four times the error of a first run
      copy_number: {start: 0, stop: 39, num: 40}

  landau:
    model: validation/curves.py:Landau
    parameters:
      t: {start: -0.5, stop: 0.5, num: 5}
      copy_number: {start: 0, stop: 119, num: 120}
    steps: 2000
    sample_every: 1
    refine: {t: 0.01}

  # Searches. Their 40 lines differ in the seventh decimal of a parameter, and so in their seeds.
  # Each is followed by the plain runs at fixed points that give its true boundary.
  metric_line:
    model: vicsek
    parameters:
      <<: &metric {density: 0.3, n_particles: 400}
      eta: {start: 0.3, stop: 0.7, num: 5}
      v0: &seeds {start: 0.5, stop: 0.50000039, num: 40}
    burn_in: 1500
    steps: 4000
    seed: 3
    refine: {eta: 0.002}

  metric_plain:
    model: vicsek
    parameters: {<<: *metric, eta: [0.516, 0.521, 0.526, 0.531]}
    burn_in: 5000
    steps: 400000
    replicas: 6

  space:
    model: vicsek
    parameters:
      <<: &space {dimensions: 3, density: 0.3, n_particles: 216}
      eta: [0.4, 0.52, 0.56, 0.6, 0.64, 0.8]
    burn_in: 1000
    steps: 8000
    replicas: 40

  sheets:
    model: vicsek
    parameters: {dimensions: 3, eta: [0.3, 0.52, 0.55], density: 0.5, box_length: 64, aspect: 8}
    burn_in: 4000
    steps: 6000
    replicas: 40

  space_rods:
    model: config/gallery/rods.py:Rods
    parameters: {dimensions: 3, eta: [0.05, 0.15, 0.25, 0.35, 1], density: 1, n_particles: 216}
    burn_in: 1000
    steps: 6000
    replicas: 40

  space_line:
    model: vicsek
    parameters: {<<: *space, eta: [0.4, 0.5, 0.6, 0.7], v0: *seeds}
    burn_in: 1000
    steps: 3000
    seed: 3
    refine: {eta: 0.005}

  space_plain:
    model: vicsek
    parameters: {<<: *space, eta: [0.558, 0.568, 0.578, 0.588]}
    burn_in: 2000
    steps: 100000
    replicas: 6

  voronoi_line:
    model: vicsek
    parameters:
      <<: &voronoi {neighbors: voronoi, noise: angular, density: 1, n_particles: 100}
      eta: [0.3, 0.43, 0.56, 0.7]
      v0: *seeds
    burn_in: 500
    steps: 2000
    seed: 3
    refine: {eta: 0.003}

  voronoi_plain:
    model: vicsek
    parameters: {<<: *voronoi, eta: [0.593, 0.599, 0.605, 0.611]}
    burn_in: 2000
    steps: 100000
    replicas: 6

  band_line:
    model: vicsek
    parameters:
      <<: &long_box {noise: angular, density: 1, box_length: 128, aspect: 8}
      eta: [0.1, 0.2, 0.35]
      v0: *seeds
    burn_in: 5000
    steps: 7000
    seed: 3
    refine: {eta: 0.01}
    max_core_hours: 2

  band_plain:
    model: vicsek
    parameters: {<<: *long_box, eta: [0.278, 0.287, 0.296, 0.305]}
    burn_in: 10000
    steps: 50000
    replicas: 8

  jump_line:
    model: vicsek
    parameters:
      <<: &dense {density: 4, box_length: 24}
      eta: [0.58, 0.61, 0.64]
      v0: *seeds
    burn_in: 500
    steps: 2000
    seed: 3
    refine: {eta: 0.0008}
    max_core_hours: 2

  jump_plain:
    model: vicsek
    parameters: {<<: *dense, eta: [0.6215, 0.6225, 0.6235, 0.6245, 0.6255]}
    burn_in: 500
    steps: 2000
    replicas: 80

  turning_line:
    model: vicsek
    parameters:
      <<: &chase
        {j_ab: 0.6, fraction_b: 0.5, eta: 0.3, noise: angular, n_particles: 100, box_length: 3, radius: 3}
      j_ba: [-0.6, -0.3, 0]
      v0: *seeds
    burn_in: 500
    steps: 2000
    seed: 3
    refine: {j_ba: 0.003}

  turning_plain:
    model: vicsek
    parameters: {<<: *chase, j_ba: [-0.284, -0.278, -0.272, -0.266]}
    burn_in: 2000
    steps: 100000
    replicas: 6

  voronoi_tissue_line:
    model: voronoi_tissue
    parameters:
      <<: *tissue
      p0: [3.55, 3.7, 3.85]
      k_area: &tissue_seeds {start: 1, stop: 1.00000039, num: 40}
    <<: &tissue_time {burn_in: 40000, steps: 102400, sample_every: 100}
    seed: 3
    refine: {p0: 0.012}

  voronoi_tissue_plain:
    model: voronoi_tissue
    parameters: {<<: *tissue, p0: [3.665, 3.672, 3.679, 3.686]}
    <<: *tissue_time
    replicas: 24

  # A line of the default study.
  vertex_tissue_line:
    model: vertex_tissue
    parameters:
      <<: &vertex {v0: 0.2, n_cells: 144, dt: auto}
      p0: [3.5, 3.625, 3.75, 3.875]
      k_area: *tissue_seeds
    <<: &vertex_time {burn_in: 100000, steps: 204800, sample_every: 200}
    seed: 3
    refine: {p0: 0.02}
    max_core_hours: 2

  vertex_tissue_plain:
    model: vertex_tissue
    parameters: {<<: *vertex, p0: [3.747, 3.755, 3.763, 3.771]}
    <<: *vertex_time
    replicas: 16

  sorting_line:
    model: vertex_tissue
    parameters:
      <<: &two_types {fraction_b: 0.5, p0: 3.9, v0: 0.3, n_cells: 64, dt: 0.025}
      interface_tension: [0, 0.02, 0.04]
      k_area: *tissue_seeds
    <<: &sorting_time {burn_in: 50000, steps: 102400, sample_every: 200}
    seed: 3
    refine: {interface_tension: 0.002}

  sorting_plain:
    model: vertex_tissue
    parameters: {<<: *two_types, interface_tension: [0.012, 0.014, 0.016, 0.018]}
    <<: *sorting_time
    replicas: 40

  discs:
    model: active_particles
    parameters:
      <<: &discs {stiffness: 40, dt: 0.005}
      peclet: 60
      packing_fraction: [0.25, 0.5]
      n_particles: 2048
    burn_in: 100000
    steps: 100000
    sample_every: 200
    replicas: 40

  spheres:
    model: active_particles
    parameters:
      <<: &spheres {<<: *discs, dimensions: 3, peclet: 150, aspect: 5}
      packing_fraction: [0.1, 0.5]
      n_particles: 2048
    burn_in: 40000
    steps: 60000
    sample_every: 200
    replicas: 40

  # Softer discs take longer steps, and in a denser system the droplet comes and goes sooner.
  separation_line:
    model: active_particles
    parameters:
      <<: &soft_discs {stiffness: 20, dt: 0.01, packing_fraction: 0.65, n_particles: 1024}
      peclet: [8, 16, 30, 50]
      v0: {start: 1, stop: 1.00000039, num: 40}
    burn_in: 20000
    steps: 50000
    sample_every: 200
    seed: 3
    refine: {peclet: 4}
    max_core_hours: 6

  separation_plain:
    model: active_particles
    parameters: {<<: *soft_discs, peclet: [19, 22, 25, 28]}
    burn_in: 30000
    steps: 400000
    sample_every: 200
    replicas: 6

  # Its one slab lies across the box, so a profile along x gives the two densities by another way.
  slab_plain:
    model: active_particles
    parameters: {<<: *discs, peclet: 60, packing_fraction: 0.55, n_particles: 4096, aspect: 4}
    burn_in: 500000
    steps: 200000
    sample_every: 1000
    frames: 100
    replicas: 2

  space_slab_plain:
    model: active_particles
    parameters: {<<: *spheres, packing_fraction: 0.5, n_particles: 6000}
    burn_in: 200000
    steps: 100000
    sample_every: 500
    frames: 100
    replicas: 2
