"""A neighbour rule of your own. A config names it as `config/mutual_knn.py:mutual_knn`."""


def mutual_knn(i, nearby, keep, at_least=0):
    """Listen to those of the k nearest that have i among their own k nearest.

    Row i of `nearby.neighbor` lists the k nearest others, nearest first. Set `keep[slot]` for each
    one to listen to. The `at_least` nearest are always heard, which keeps a particle from being
    left alone.
    """
    for slot, j in enumerate(nearby.neighbor[i]):
        keep[slot] = slot < at_least or i in nearby.neighbor[j]
