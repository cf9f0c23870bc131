# Finite-size scaling of a model of your own. The exact values are Tc 2.269, 1/nu 1 and beta/nu 1/8.
output: results/ising
sweeps:
  ising:
    model: config/ising.py:Ising
    parameters:
      T: [2.0, 2.15, 2.2, 2.23, 2.25, 2.27, 2.29, 2.31, 2.34, 2.37, 2.4, 2.45, 2.5, 2.6, 2.8]
      n_spins: [256, 1024, 4096]
    burn_in: 500
    steps: 20000
    sample_every: 1
