"""One small trajectory, as other programs would write it."""

import gsd.hoomd
import numpy as np
import pandas as pd

BOX = np.array([20.0, 10.0])
STEPS = 100 * np.arange(8, 14)


def _walk():
    random = np.random.default_rng(0)
    angle = random.uniform(-np.pi, np.pi, 30) + random.normal(0, 0.3, (6, 30)).cumsum(0)
    moves = 0.5 * np.stack([np.cos(angle), np.sin(angle)], -1)
    return random.random((30, 2)) * BOX + moves.cumsum(0), np.angle(np.exp(1j * angle)), moves


#: Each heading is that of the move which led to its frame.
UNWRAPPED, ANGLE, MOVES = _walk()
WRAPPED, LAPS = UNWRAPPED % BOX, (UNWRAPPED // BOX).astype(int)


def same_angles(found, expected, atol=1e-5):
    np.testing.assert_allclose(np.exp(1j * np.asarray(found)), np.exp(1j * expected), atol=atol)


def table():
    frame, particle = np.indices(ANGLE.shape).reshape(2, -1)
    x, y = UNWRAPPED.reshape(-1, 2).T
    return pd.DataFrame({"frame": frame, "particle": particle, "x": x, "y": y})


def dump(n, columns="id type x y", flags="pp pp pp", rows=slice(None), **more):
    """One frame, whose box begins at (-3, 5), with its rows shuffled."""
    values = {"id": np.arange(1, 31), "type": 1 + np.arange(30) % 2, "z": np.zeros(30)}
    for a, axis in enumerate("xy"):
        for form, at in (("", WRAPPED), ("u", UNWRAPPED)):
            values[axis + form] = at[n, :, a] + (-3, 5)[a]
            values[f"{axis}s{form}"] = at[n, :, a] / BOX[a]
        values |= {f"i{axis}": LAPS[n, :, a], f"v{axis}": -MOVES[n, :, a]}
        values[f"mu{axis}"] = 2 * MOVES[n, :, a]
    body = pd.DataFrame(values | more)[columns.split()].iloc[rows].sample(frac=1, random_state=n)
    return (
        f"ITEM: TIMESTEP\n{STEPS[n]}\nITEM: NUMBER OF ATOMS\n{len(body)}\n"
        f"ITEM: BOX BOUNDS {flags}\n-3 17\n5 15\n-0.5 0.5\nITEM: ATOMS {columns}\n"
    ) + body.to_csv(sep=" ", header=False, index=False)


def write_gsd(path, steps=STEPS, boxes=[BOX] * 6, **chunks):
    """Each chunk is a list with a value or None for each frame."""
    with gsd.hoomd.open(path, "w") as file:
        for n, step in enumerate(steps):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [*boxes[n], 0, 0, 0, 0]
            frame.particles.N, frame.particles.types = 30, ["A", "Big"]
            frame.particles.typeid = np.arange(30) % 2
            frame.particles.position = np.c_[WRAPPED[n] - BOX / 2, np.zeros(30)]
            for name, values in chunks.items():
                setattr(frame.particles, name, values[n])
            file.append(frame)
    return path
