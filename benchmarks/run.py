"""`make bench` runs every part, and `make bench PARTS="yardsticks threads"` some of them."""

import os
import sys

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import agents
import kernels
import own_code
import pipeline
import revisions
import scheduling
import searches
import space
import stages
import studies
import tracks

PARTS = {
    part.__name__: part
    for part in (
        revisions.revision,
        kernels.yardsticks,
        kernels.sizes,
        kernels.hard_states,
        kernels.whole_runs,
        kernels.threads,
        kernels.mixtures,
        kernels.living_tissues,
        kernels.mechanics,
        agents.agents,
        agents.lammps,
        agents.agent_sizes,
        agents.first_compile,
        space.space,
        space.space_sizes,
        own_code.measurements,
        own_code.own_code,
        stages.stages,
        pipeline.start_up,
        studies.cold_study,
        studies.idle_cores,
        studies.many_runs,
        scheduling.many_workers,
        pipeline.estimates,
        pipeline.large_store,
        searches.refined_line,
        searches.plain_grids,
        searches.many_lines,
        tracks.long_files,
        tracks.short_tracks,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
