"""Why the search of a line ended: the words of `search_outcome`."""

REACHED, BUDGET, NO_BOUNDARY, WHOLE = "reached", "budget", "no boundary", "whole numbers"
FAILED, LIMIT, NO_ERROR, UNFINISHED = "failed runs", "limit", "no error", "unfinished"
UNDECIDED = "undecided"
#: It reached its target, but the budget ended the runs that compare its sizes.
NO_VERDICT = "no verdict"
#: It ended as `reached`, but today's fit of its runs has a larger error than the target.
SHORT = "short of target"
