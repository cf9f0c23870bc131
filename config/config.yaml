# The default study: small systems, a few minutes on two cores. docs/config.md lists every key.
sweeps:
  # Order is lost at a noise that climbs with density under the metric rule, and hardly under the
  # topological ones.
  flocking:
    model: vicsek
    parameters:
      eta: {start: 0.33, stop: 0.66, step: 0.03}
      density: [0.125, 0.3, 0.8, 2]
      neighbors: [metric, knn, field_of_view, voronoi]
      n_particles: 400
    burn_in: 1000
    steps: 12000

  # Between the flock and the gas, a metric flock in a long box travels in bands.
  bands:
    model: vicsek
    parameters:
      eta: {start: 0.1, stop: 0.6, step: 0.05}
      density: [0.5, 1]
      noise: angular
      box_length: 128
      aspect: 8
    burn_in: 5000
    steps: 7000

  # With angular noise, neither rule shows a jump in boxes too small for a band.
  transition:
    model: vicsek
    parameters:
      eta: [0.3, 0.36, 0.39, 0.42, 0.48, 0.51, 0.54, 0.57, 0.6]
      neighbors: [metric, voronoi]
      box_length: [12, 17, 24]
      density: 1
      noise: angular
    burn_in: 1000
    steps: 25000

  # With vectorial noise the metric transition is a jump, even at these sizes.
  jump:
    model: vicsek
    parameters:
      eta: {start: 0.612, stop: 0.62, step: 0.002}
      initial: [ordered, disordered]
      box_length: [20, 32]
      density: 2
    burn_in: 2000
    steps: 18000

  # Telling a solid from a slow fluid takes long. On this grid, dt 0.025 gives the fluid the same
  # shape index as the default of 0.01, to 0.005.
  voronoi_tissue:
    model: voronoi_tissue
    parameters: &tissue
      p0: {start: 3.5, stop: 3.85, step: 0.05}
      v0: [0.1, 0.3, 0.5]
      n_cells: 144
      dt: 0.025
    burn_in: 100000
    steps: 204800
    sample_every: 200

  vertex_tissue:
    model: vertex_tissue
    parameters:
      <<: *tissue
      p0: {start: 3.5, stop: 3.9, step: 0.1}
    burn_in: 100000
    steps: 204800
    sample_every: 200
