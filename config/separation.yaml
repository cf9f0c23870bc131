# Motility-induced phase separation of active discs, over packing fraction and Péclet number.
output: results/separation
sweeps:
  separation:
    model: active_particles
    parameters:
      packing_fraction: [0.2, 0.35, 0.5, 0.65]
      peclet: [10, 30, 60, 120]
      n_particles: 2048
      stiffness: 40
      dt: 0.005
    burn_in: 150000
    steps: 150000
    sample_every: 500
    refine: {packing_fraction: 0.02}
