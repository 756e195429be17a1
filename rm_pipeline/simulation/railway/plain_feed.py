"""A simulated GTFS feed of any size: one line, whose trains call everywhere every day."""

from pathlib import Path

import numpy as np

# In minutes. The last train arrives before midnight, however many stops there are.
_FIRST_TRAIN, _LAST_TRAIN, _JOURNEY = 6 * 60 + 30, 18 * 60, 5 * 60


def write_plain_feed(folder: Path, stops: int, trains: int) -> Path:
    """Stops `S01` onwards, and trains from 100 in each direction in turn, from 2021 to 2025."""
    if stops < 2 or trains < 1:
        raise ValueError("A feed needs two stops and a train.")
    names = [f"S{number:02}" for number in range(1, stops + 1)]
    numbers = range(100, 100 + trains)
    stop_times = []
    for number, start in zip(numbers, np.linspace(_FIRST_TRAIN, _LAST_TRAIN, trains), strict=True):
        minutes = np.linspace(start, start + _JOURNEY, stops).astype(int)
        for place, stop in enumerate(names[::-1] if number % 2 else names):
            clock = f"{minutes[place] // 60:02}:{minutes[place] % 60:02}:00"
            stop_times.append(f"{number},{clock},{clock},{stop},{place + 1}")
    week = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    files = {
        "agency": ["agency_name,agency_timezone", "Simulated railway,America/New_York"],
        "routes": ["route_id,route_long_name,route_type", "line,Simulated line,2"],
        "stops": ["stop_id,stop_name", *(f"{name},Simulated stop {name}" for name in names)],
        "calendar": [
            f"service_id,{week},start_date,end_date",
            "daily,1,1,1,1,1,1,1,20210101,20251231",
        ],
        "trips": [
            "route_id,service_id,trip_id,trip_short_name",
            *(f"line,daily,{number},{number}" for number in numbers),
        ],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *stop_times],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder
