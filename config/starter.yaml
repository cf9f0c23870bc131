# A first study, of about a minute. Run it with `snakemake --cores 2`, and open results/report.html.
# `simcore plan` checks this file and estimates the cost. Finished runs are never done again, so
# add values, replicas, steps or sweeps as you go.

output: results            # where everything goes
cluster: {kind: local}     # one worker for each of --cores
# style: paper.mplstyle    # a Matplotlib style file for the figures

sweeps:
  flocking:                # becomes results/flocking/
    model: vicsek          # vicsek, voronoi_tissue or vertex_tissue
    parameters:            # one value is fixed; a list or a range is swept
      eta: {start: 0.3, stop: 0.7, step: 0.04}
      density: [0.125, 0.5, 2]
      neighbors: [metric, knn]    # or field_of_view, voronoi, config/mutual_knn.py:mutual_knn
      n_particles: 256
    burn_in: 2000          # steps before measuring
    steps: 8000            # measured steps
    sample_every: 10
    frames: 0              # snapshots kept besides the last, for `simcore movie`
    replicas: 2
    seed: 0

  # tissue:
  #   model: voronoi_tissue
  #   parameters:
  #     p0: {start: 3.5, stop: 3.9, step: 0.1}
  #     v0: [0.1, 0.3, 0.5]
  #     n_cells: 144
  #   burn_in: 20000
  #   steps: 102400
  #   sample_every: 100
