# Motility-induced phase separation of active discs: about five minutes on two cores.
output: results/separation
sweeps:
  separation:
    model: active_particles
    parameters:
      packing_fraction: {start: 0.2, stop: 0.7, step: 0.1}
      peclet: [10, 20, 40, 80, 160]
      n_particles: 1024
      stiffness: 40
      dt: 0.005
    burn_in: 200000
    steps: 300000
    sample_every: 500
