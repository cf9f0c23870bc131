"""One of our results beside a reference: the two as text, and the outcome."""

from math import floor, hypot, isfinite, log10, nan

PASS, FAIL = "pass", "**FAIL**"
_SIGMAS = 3


def _text(value, error):
    """With two digits of the error. An exact value has none."""
    if not isfinite(value):
        return "none"
    if not error > 0:
        return f"{value:.5g}"
    digits = max(0, 1 - floor(log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def _ours(point, name):
    return float(point.get(name, nan)), float(point.get(f"{name}_error", nan))


def number(point, name, reference, error=0.0):
    """Within three combined standard errors. A value that we would not stand by earns no pass."""
    value, ours = _ours(point, name)
    flag = point.flag.item() if "flag" in point else ""
    if not isfinite(value):
        outcome = FAIL
    elif flag or not isfinite(ours):
        outcome = f"not judged: {flag or 'no error'}"
    else:
        outcome = PASS if abs(value - reference) <= _SIGMAS * hypot(error, ours) else FAIL
    return _text(value, ours), f"{reference:g}" + f" ± {error:g}" * (error > 0), outcome


def fitted(line, name, reference, error):
    """A refined boundary is judged as a number, by the flags that bear on it."""
    flags = "; ".join(sorted(set(line.doubt.values.tolist()) - {""}))
    return number(line[[name, f"{name}_error"]].assign(flag=flags), name, reference, error)


def boundary(point, name, low, high=None):
    """The gap that holds our boundary must hold the reference, or reach into its range."""
    (value, half), top = _ours(point, name), high or low
    agrees = value - half <= top + 1e-12 and low - 1e-12 <= value + half
    ours = f"{value - half:.4g} to {value + half:.4g}" if isfinite(value) else "none"
    return ours, f"{low:g}" + (f" to {high:g}" if high else ""), PASS if agrees else FAIL


def word(point, name, expected):
    ours = point[name].item()
    return ours, expected, PASS if ours == expected else FAIL


def guide(point, name, text):
    """Beside a value that is rough, or not independent. It has no outcome."""
    return _text(*_ours(point, name)), text
