"""Which headers and values suggest the number of passengers on a row."""

import re
from collections.abc import Mapping
from enum import IntEnum

from rm_pipeline.bookings.values.counts import read_passengers
from rm_pipeline.bookings.values.text import is_blank, words_of


class Counts(IntEnum):
    """What a header seems to count. The higher, the likelier it is the whole party."""

    NOTHING_STATED = 0
    AN_AGE_GROUP = 1
    ITEMS = 2
    SEATS = 3
    PEOPLE = 4


# These are looked for within a header's letters, since many are run together, as NUMPAX is.
_COUNTED = {
    Counts.AN_AGE_GROUP: r"adult|child|senior|youth|erwachsen|kinder|enfant|ninos|bambini"
    r"|^(?:n|nb|no|num|pax)?(?:adt|chd|kids)(?:count|cnt|pax)?$",
    Counts.PEOPLE: r"pax|passenger|psgr|pssgr|travell?er|person(?!al)|people|guest|rider|headcount"
    r"|heads|occupant|party|group(?:size|count)|grpsize|fahrgast|fahrgaeste|reisende|voyageur"
    r"|passag[ie]e?r|passageiro|viajero|pasajero|passegger|viaggiator|reiziger|resenar|pasazer"
    r"|пассажир|人数|人數|인원|^(?:n|nb|anz)?pers$",
    Counts.SEATS: r"seat|ticket|tkt|berth|places|platze|plaetze|plazas|posti|billet|bigliett"
    r"|fahrkarten",
    Counts.ITEMS: r"quantit|qty|anzahl|menge|cantidad|aantal|antal|数量|枚数"
    r"|^(?:n|nb|num|cnt|count|units|unitssold|sold|anz|nombre|volume|bookings)$",
}
_OTHER_THINGS = re.compile(
    r"capacit|avail|remain|unsold|\b(?:left|free|max|min|limit|load|inventory|offered|cumul\w*)\b"
    r"|(?:\b|passenger|pax|seat|ticket)(?:id|age|type|class|code|key|ref|row|seq|sequence|index)\b"
    r"|categor|rating|score|status|\b(?:fee|tax|pct|percent|km)\b"
    r"|price|fare|amount|cost|revenue$|preis|prix|precio|prezzo|tarif|betrag|montant|importe"
    r"|\b(?:day|weekday|dow|week|month|year|hour|minute|night|bag|bike|pet|meal|leg|stop|change"
    r"|coach|car|carriage|platform|zone|tier|level|bucket|version|point|mile)s?\b"
    r"|luggage|baggage|bicycle|cancel|refund|previous|infant|babies"
)
_NUMBERS_ONE = re.compile(r"(?:seat|ticket|tkt|berth|billet) ?(?:no|nr|num|number)?")
# Most parties are of one to four. A train's seats or a passenger's age are well above this.
_LARGEST_USUAL_PARTY = 9


def what_it_counts(header: str) -> Counts | None:
    """None if the header names something else, such as a seat's number or a train's capacity."""
    words = words_of(header)
    if _OTHER_THINGS.search(words) or _NUMBERS_ONE.fullmatch(words):
        return None
    letters = words.replace(" ", "")
    fitting = (counts for counts, pattern in _COUNTED.items() if re.search(pattern, letters))
    return next(fitting, Counts.NOTHING_STATED)


def party_sizes(rows: Mapping[str, int]) -> dict[int, int]:
    """The rows by size of party, or nothing if a tenth of the filled cells are no such sizes."""
    sizes: dict[int, int] = {}
    for text, count in rows.items():
        if isinstance(size := read_passengers(text), int):
            sizes[abs(size)] = sizes.get(abs(size), 0) + count
    filled = sum(count for text, count in rows.items() if not is_blank(text))
    return sizes if sum(sizes.values()) >= 0.9 * filled else {}


def are_usual_sizes(sizes: Mapping[int, int]) -> bool:
    """Whether most of them are as small as parties are."""
    small = sum(rows for size, rows in sizes.items() if size <= _LARGEST_USUAL_PARTY)
    return 2 * small > sum(sizes.values())
