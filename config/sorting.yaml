# About two minutes on two cores, once compiled.
output: results/sorting
sweeps:
  # Two types that differ in nothing but the tension between them. A stripe dissolves without it,
  # and a mixture sorts with it.
  sorting:
    model: vertex_tissue
    parameters:
      interface_tension: [0, 0.01, 0.02, 0.03, 0.05, 0.08, 0.12]
      arrangement: [mixed, stripe]
      fraction_b: 0.5
      p0: 3.9
      v0: 0.3
      n_cells: 144
      dt: auto
    burn_in: 300000
    steps: 102400
    sample_every: 200
    replicas: 4
