# The default study: small systems, under ten minutes on two cores.
# docs/reference/config.md lists every key.
sweeps:
  # Order is lost at a noise that climbs with density under the metric rule, and hardly under the
  # topological ones.
  flocking:
    model: vicsek
    parameters:
      eta: {start: 0.3, stop: 0.7, num: 5}
      density: [0.125, 0.3, 0.8, 2]
      neighbors: [metric, knn, field_of_view, voronoi]
      n_particles: 400
    burn_in: 1000
    steps: 4000
    refine: {eta: 0.0025}

  # In the same long box, a metric flock travels in bands before it loses order, and a Voronoi
  # flock does not.
  bands:
    model: vicsek
    parameters:
      eta: [0.2, 0.35, 0.5, 0.65]
      neighbors: [metric, voronoi]
      density: 1
      noise: angular
      box_length: 128
      aspect: 8
    burn_in: 5000
    steps: 7000
    replicas: 3
    refine: {eta: 0.015}

  # With angular noise, a Voronoi flock loses order gradually.
  transition:
    model: vicsek
    parameters:
      eta: [0.35, 0.45, 0.55, 0.65]
      box_length: [6, 12, 24]
      neighbors: voronoi
      density: 1
      noise: angular
    burn_in: 1000
    steps: 8000
    refine: {eta: 0.0025}

  # With vectorial noise the metric transition is a jump, even at these sizes.
  jump:
    model: vicsek
    parameters:
      eta: [0.6, 0.61, 0.62, 0.63]
      initial: [ordered, disordered]
      box_length: [20, 32]
      density: 2
    burn_in: 2000
    steps: 8000
    refine: {eta: 0.002}

  # Telling a solid from a slow fluid takes long, so each point takes its longest safe step.
  voronoi_tissue: &tissue
    model: voronoi_tissue
    parameters:
      p0: [3.5, 3.625, 3.75, 3.875]
      v0: [0.1, 0.2, 0.3, 0.5]
      n_cells: 144
      dt: auto
    burn_in: 100000
    steps: 204800
    sample_every: 200
    refine: {p0: 0.02}

  vertex_tissue:
    <<: *tissue
    model: vertex_tissue
