# Motility-induced phase separation of active discs: about five minutes on two cores.
output: results/separation
sweeps:
  separation:
    model: active_particles
    parameters:
      packing_fraction: {start: 0.2, stop: 0.6, step: 0.1}
      peclet: [10, 20, 40, 80, 160]
      n_particles: 2048
      stiffness: 40
      dt: 0.005
    burn_in: 200000
    steps: 200000
    sample_every: 500
