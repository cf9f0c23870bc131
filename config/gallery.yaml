# Seven published models, each written as simcore.Agents. Copy the one that is nearest to yours.
output: results/gallery
sweeps:
  rods:
    model: config/gallery/rods.py:Rods
    parameters: {eta: [0.04, 0.1, 0.2, 0.3, 0.45, 0.6], density: 1, box_length: 48}
    burn_in: 5000
    steps: 20000

  chiral:
    model: config/gallery/chiral.py:Chiral
    parameters: {coupling: [0.1, 0.6, 1.2], omega: [0.2, 3], density: 6, box_length: 14}
    burn_in: 10000
    steps: 20000
    sample_every: 50

  weighted:
    model: config/gallery/weighted.py:Weighted
    parameters: {eta: [0.4, 0.5, 0.6, 0.7], decay: [0, 2], density: 1, n_particles: 512}
    burn_in: 1000
    steps: 5000
    refine: {eta: 0.005}

  cohesive:
    model: config/gallery/cohesive.py:Cohesive
    parameters: {alpha: [0.5, 1, 1.5, 2, 3], density: 4, n_particles: 256}
    burn_in: 3000
    steps: 10000

  zones:
    model: config/gallery/zones.py:Zones
    parameters: {orientation: [1, 2, 6, 14, 20], n_particles: 100, box_length: 12}
    burn_in: 3000
    steps: 10000

  inertial_spin:
    model: config/gallery/inertial_spin.py:InertialSpin
    parameters: {temperature: [0.1, 0.25, 0.5, 3, 6], density: 1, n_particles: 512}
    burn_in: 3000
    steps: 30000
    sample_every: 20

  crowding:
    model: config/gallery/crowding.py:Crowding
    parameters: {slowing: [0.01, 0.03, 0.06, 0.09], density: 6, box_length: 14}
    burn_in: 30000
    steps: 20000
    sample_every: 20
