# A first study, of a minute or two. Run it with `snakemake --cores 2`, and open results/report.html.
# `simcore plan` checks this file and estimates the cost. Finished runs are never done again, so
# add values or sweeps, or ask for smaller errors, as you go.

output: results            # where everything goes
cluster: {kind: local}     # one worker for each of --cores
# style: paper.mplstyle    # a Matplotlib style file for the figures

sweeps:
  flocking:                # becomes results/flocking/
    model: vicsek          # or active_particles, voronoi_tissue, vertex_tissue
    parameters:            # one value is fixed; a list or a range is swept
      eta: {start: 0.3, stop: 0.7, num: 5}    # a coarse grid will do: it is the range to search
      density: [0.125, 0.5, 2]
      neighbors: [metric, knn]    # or field_of_view, voronoi, config/mutual_knn.py:mutual_knn
      n_particles: 256
    burn_in: 1000          # steps before measuring, at least
    steps: 4000            # measured steps, at least

    # For each density and rule, find the eta at which order is lost, to this standard error.
    # Points are added and runs made longer near that place. Half the error costs four times as much.
    # Without this key, the grid is run as it stands.
    refine: {eta: 0.005}
    # precision: {polarization: 0.005}   # bring this mean to this error, at each point of the grid
    max_core_hours: 0.1    # stop here, and say what finishing would cost

    sample_every: 10
    frames: 0              # snapshots kept besides the last, for `simcore movie`
    replicas: 1
    seed: 0

  # tissue:
  #   model: voronoi_tissue
  #   parameters:
  #     p0: {start: 3.5, stop: 3.9, num: 4}
  #     v0: [0.1, 0.3, 0.5]
  #     n_cells: 144
  #     dt: auto           # the longest safe time step, at each point
  #   burn_in: 20000
  #   steps: 102400
  #   sample_every: 100
  #   refine: {p0: 0.02}
