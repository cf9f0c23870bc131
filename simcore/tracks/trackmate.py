"""TrackMate's XML files: a whole session, or its export of the tracks alone."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from simcore.errors import InputError
from simcore.tracks.streams import LONGEST_LINE, LongLineError, unpacked

_BLOCK = 1 << 18
_SPOT = {"frame": "FRAME", "x": "POSITION_X", "y": "POSITION_Y", "z": "POSITION_Z"}
_DETECTION = {"frame": "t", "x": "x", "y": "y", "z": "z"}


class _Elements:
    """What the parser passes on. Nothing else is kept."""

    def __init__(self) -> None:
        self.count, self.names, self.track = 0, _SPOT, ""
        self.rows: list[tuple[float, ...]] = []
        self.ids: list[str] = []  # of each spot, or of each detection's track
        self.edges: list[tuple[str, str, str]] = []
        self.kept_tracks: set[str] | None = None

    def start(self, tag: str, values: dict[str, str]) -> None:
        self.count += 1
        if tag in ("Spot", "detection") and float(values.get("VISIBILITY", 1)):
            self.names = _SPOT if tag == "Spot" else _DETECTION
            values = {self.names["z"]: "0"} | values
            self.rows.append(tuple(float(values[name]) for name in self.names.values()))
            self.ids.append(values["ID"] if tag == "Spot" else self.track)
        elif tag == "particle":
            self.track = str(int(self.track or -1) + 1)
        elif tag == "Track":
            self.track = values["TRACK_ID"]
        elif tag == "Edge":
            self.edges.append((self.track, values["SPOT_SOURCE_ID"], values["SPOT_TARGET_ID"]))
        elif tag == "FilteredTracks":
            self.kept_tracks = set()
        elif tag == "TrackID" and self.kept_tracks is not None:
            self.kept_tracks.add(values["TRACK_ID"])


def _parsed(path: Path) -> _Elements:
    elements, silent = _Elements(), 0
    parser = DefusedXMLParser(target=elements, forbid_dtd=True)
    with unpacked(path) as file:
        try:
            while block := file.read(_BLOCK):
                before = elements.count
                parser.feed(block)
                silent = 0 if elements.count > before else silent + len(block)
                if silent > LONGEST_LINE:
                    raise LongLineError
            parser.close()
        except DefusedXmlException:
            raise InputError("is XML with a DOCTYPE, which is never read; remove that") from None
        except (ParseError, LookupError, ValueError) as error:
            what = f"an element lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"is no whole TrackMate XML file ({what}); save it again") from None
    if not elements.rows:
        raise InputError("is XML, but has none of TrackMate's spots; export the tracks as CSV")
    return elements


class TrackMateRows:
    heading_units = ""

    def __init__(self, path: Path) -> None:
        self.elements = elements = _parsed(path)
        self.assumed = ["The file is TrackMate XML."]
        self.values = dict(zip(elements.names, np.array(elements.rows).T))
        self.roles = elements.names | {"particle": "the links"}

    def _tracks(self) -> list[str | None]:
        """Of each spot. Where a track branches or merges, new ones begin."""
        elements, frames = self.elements, self.values["frame"]
        row_of = {name: row for row, name in enumerate(elements.ids)}
        kept, links = elements.kept_tracks, list[tuple[int, int, str]]()
        for track, *ends in elements.edges:
            if (kept is None or track in kept) and all(end in row_of for end in ends):
                before, after = sorted((row_of[end] for end in ends), key=frames.__getitem__)
                links.append((before, after, track))
        leaving, arriving = (Counter(link[end] for link in links) for end in (0, 1))
        tracks: list[str | None] = [None] * len(frames)
        branches = Counter[str]()

        def begin(track: str) -> str:
            branches[track] += 1
            return track if branches[track] == 1 else f"{track}/{branches[track]}"

        for before, after, track in sorted(links, key=lambda link: frames[link[0]]):
            tracks[before] = tracks[before] or begin(track)
            goes_on = leaving[before] == arriving[after] == 1
            tracks[after] = tracks[before] if goes_on else tracks[after] or begin(track)
        if branches.total() > len(branches):
            self.assumed.append("Where a track branches or merges, new tracks begin.")
        return tracks

    def parts(self) -> Iterator[dict[str, Any]]:
        tracks = self._tracks() if self.elements.names is _SPOT else self.elements.ids
        seen = np.asarray(np.isfinite(list(self.values.values())).all(0))
        if (kept := self.elements.kept_tracks) is not None:  # the user has filtered the others out
            edges = (edge for edge in self.elements.edges if edge[0] not in kept)
            dropped = {spot for _, *ends in edges for spot in ends}
            seen &= [name not in dropped for name in self.elements.ids]
        columns: dict[str, Any] = self.values | {"particle": pd.Series(tracks, dtype=object)}
        yield {role: values[seen] for role, values in columns.items()}
