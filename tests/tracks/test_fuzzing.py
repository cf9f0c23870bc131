"""Any damage to a file gives frames or an InputError.

`python tests/tracks/test_fuzzing.py MINUTES [FIRST_SEED]` goes on for longer, and lists what fails.
"""

import random
import re
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from exports import EXPORTS, exported
from hypothesis import given, settings
from hypothesis import strategies as st
from written import LAPS, MOVES, dump, write_gsd

from simcore import InputError, read_frames

WORDS = [
    *(b"", b"nan", b"inf", b"-inf", b"1e308", b"-1e308", b"1e-320", b"-1", b"0", b"1.5", b"9" * 30),
    *(b"4" * 10, b"x", b"y", b"z", b"frame", b"id", b"well", b"type", b"heading", b"vx", b"True"),
    *(b'"', b",", b";", b"\t", b" ", b"\n", b"\r", b"\0", b"#", b"\xff\xfe", b"\xc2\xb2"),
    *(b"2024-01-31", b"1:02:03", b"1,234", b"ITEM: ", b"xy xz yz", b"abc origin", b"=", b":"),
    *(b"<", b"&"),
]  # fmt: skip
OPTIONS = [
    *({"box": 20}, {"box": None}, {"frames": slice(1, 4)}, {"axes": "xyz"}, {"axes": "xz"}),
    *({"heading": "motion"}, {"heading": "velocity"}, {"types": [1]}, {"decimal": ","}),
    *({"part": "each"}, {"recording": "A1"}, {"compact": True}, {"columns": {"particle": None}}),
]
NAMES = [*EXPORTS, "gsd", "tilted dump", "two files"]


@cache
def original(name):
    if name == "gsd":
        padded = [np.pad(values, ((0, 0), (0, 0), (0, 1))) for values in (MOVES, LAPS)]
        with tempfile.TemporaryDirectory() as folder:
            path = write_gsd(Path(folder, "a.gsd"), velocity=padded[0], image=padded[1])
            return path.read_bytes()
    if name == "tilted dump":
        text = "".join(dump(n, "id xs ys xu yu mux muy", "xy xz yz pp pp pp") for n in range(6))
        return text.replace("-3 17\n5 15\n-0.5 0.5", "-3 19 2\n5 15 0\n-0.5 0.5 0").encode()
    if name == "two files":
        return ("t,x,y\n" + "".join(f"{t},{t / 2},{t % 3}\n" for t in range(20))).encode()
    return exported(name)


def mutated(content, dice):
    for _ in range(dice.choice([1, 1, 2, 4])):
        reach = len(content) if dice.random() < 0.5 else min(len(content), 400)
        at = dice.randint(0, reach)
        end, word = at + dice.choice([1, 2, 8, 100]), dice.choice(WORDS)
        token = re.compile(rb"[\w.+-]+").search(content, at)
        begin, stop = token.span() if token else (at, at)
        lines = content.splitlines(keepends=True)
        content = dice.choice(
            [
                content[:at],
                content[:at] + content[end:],
                content[:end] + content[at:],
                content[:at] + word + content[at:],
                content[:at] + dice.randbytes(end - at) + content[end:],
                content[:at] + dice.randbytes(1) + content[at + 1 :],
                *[content[:begin] + word + content[stop:]] * 4,
                content.replace(content[begin:stop] or b"0", word),
                b"".join(line for line in lines if dice.random() < 0.8),
                b"".join(lines[: dice.randint(1, 12)]),
            ]
        )
    return content


def read_damaged(folder, name, seed):
    dice = random.Random(seed)
    (path := folder / "a").write_bytes(mutated(original(name), dice))
    options = EXPORTS.get(name, ({}, {}))[1] | (dice.choice(OPTIONS) if seed % 3 == 0 else {})
    if name == "two files":
        (folder / "b").write_bytes(original(name))
    with suppress(InputError):
        frames = read_frames([path, folder / "b"] if name == "two files" else path, **options)
        assert frames.position.dims == ("step", "particle", "axis")
        assert not np.isinf(frames.position).any()


@pytest.mark.filterwarnings("ignore:frames:")
@pytest.mark.parametrize("name", [name for name in NAMES if name != "MATLAB"])
@settings(max_examples=settings().max_examples // 3)
@given(seed=st.integers(0, 2**32))
def test_frames_or_an_input_error(name, seed, tmp_path_factory):
    read_damaged(tmp_path_factory.getbasetemp(), name, seed)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        *(("gsd", seed) for seed in (2458, 3850, 4850, 11869, 19257)),
        ("extended XYZ", 16317),
        ("dump", 1095278),
    ],
)
def test_what_longer_fuzzing_has_found(name, seed, tmp_path):
    read_damaged(tmp_path, name, seed)


if __name__ == "__main__":
    deadline, known = time.monotonic() + 60 * float(sys.argv[1]), set()
    with tempfile.TemporaryDirectory() as scratch:
        for seed in count(first := int(sys.argv[2]) if len(sys.argv) > 2 else 0):
            if (began := time.monotonic()) > deadline:
                sys.exit(f"{seed - first} files, {len(known)} faults")
            name = random.Random(-seed).choice(NAMES)
            try:
                if name != "MATLAB" or seed % 10 == 0:  # which starts a process
                    read_damaged(Path(scratch), name, seed)
                assert time.monotonic() - began < 10, "slow"
            except Exception as error:
                ours = [f for f in traceback.extract_tb(error.__traceback__) if "simcore" in f[0]]
                place = f"{Path(ours[-1][0]).name}:{ours[-1][1]}" if ours else ""
                if (type(error), place) not in known:
                    known.add((type(error), place))
                    print(f"{name}, seed {seed}, {place}: {error!r:.200}", flush=True)
