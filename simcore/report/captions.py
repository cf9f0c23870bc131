"""The captions of the figures that any model may get. A model declares those of its own."""

CAPTIONS = {
    "phase_diagram": "Phase diagram. Boundaries lie midway between the nearest points of either "
    "phase, and their shading spans that gap. Rings mark flagged points, and crosses failed runs.",
    "order_curves": "The main quantities along the control parameter, with standard errors that "
    "allow for autocorrelation. Dotted lines are reference values. Rings mark flagged points.",
    "measurements": "What `measure` asked for, with standard errors. Rings mark means that drift, "
    "differ between replicas or rest on too few samples.",
    "correlations": "The velocity correlation, the pair correlation and the structure factor, with "
    "bands of one standard error. The correlation length is the first zero of the first.",
    "scaling": "Each transition at every size, with what the sizes allow one to conclude.",
}
_PASSED = (
    " Rings mark flags that bear on an answer. On curves, faint dots are points that are too short "
    "or drift, and on which no answer rests."
)
REFINED_CAPTIONS = {
    "phase_diagram": "Phase diagram, with the points that were run. Each boundary is fitted on "
    "its own line, and a monotone curve joins the lines, with a band of one standard error. "
    "Crosses mark failed runs." + _PASSED,
    "order_curves": "The main quantities along the refined parameter, with standard errors. "
    "Dotted lines are reference values." + _PASSED,
    "scaling": CAPTIONS["scaling"] + _PASSED,
}
