"""The captions of the figures that any model may get. A measurement has that of its own."""

from simcore.records.grid import Sweep

CAPTIONS = {
    "phase_diagram": "Phase diagram. Boundaries lie midway between the nearest points of either "
    "phase, and their bars span that gap. Rings mark flagged points, and crosses failed runs.",
    "order_curves": "The main quantities along the control parameter, with standard errors that "
    "allow for autocorrelation. Dotted lines are reference values. Rings mark flagged points.",
    "measurements": "What `measure` asked for, with standard errors. Rings mark means that drift, "
    "differ between replicas or rest on too few samples.",
    "scaling": "Each transition at every size, with what the sizes allow one to conclude.",
    "snapshots": "Final states of replica 0.",
}
_PASSED = (
    " Rings mark flags that bear on an answer. On curves, faint dots are points that are too short "
    "or drift, and on which no answer rests."
)
_REFINED = {
    "phase_diagram": "Phase diagram, with the points that were run. Each boundary is fitted on "
    "its own line, where a bar shows one standard error. Curves between the lines, and the tints "
    "that follow them, are a guide to the eye. "
    "Crosses mark failed runs." + _PASSED,
    "order_curves": "The main quantities along the refined parameter, with standard errors. "
    "Dotted lines are reference values." + _PASSED,
    "scaling": CAPTIONS["scaling"] + _PASSED,
}


def captions(sweep: Sweep) -> dict[str, str]:
    """By the name of each figure."""
    own = {one.figure: one.caption for one in sweep.measurements if one.figure and one.caption}
    own |= {name: text for one in sweep.further_tables for name, text in one.along_control.items()}
    own["snapshots"] = f"{CAPTIONS['snapshots']} {sweep.declaration.snapshot_caption}".strip()
    return CAPTIONS | own | (_REFINED if sweep.targets.refine else {})
