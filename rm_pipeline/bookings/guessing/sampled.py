"""What a column holds, as far as its header and its first values show."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from rm_pipeline.bookings.values.amounts import is_amount
from rm_pipeline.bookings.values.dates import is_placeholder
from rm_pipeline.bookings.values.instants import day_of
from rm_pipeline.bookings.values.parties import are_usual_sizes, party_sizes, what_it_counts
from rm_pipeline.bookings.values.text import words_of
from rm_pipeline.bookings.values.yes_no import read_yes_no

IDENTIFIER = r"\b(?:id|ref|reference|number|no|nr|num|code|key|uic)\b"
STATION = r"station|\bstn\b|\bstop\b|bahnhof|\bgare\b|estacion|stazione|\bcrs\b|\bnlc\b"
FEW = 200
"""A column with more different values holds no classes, plans or statuses."""

# Words that make a header one about a station or a fare, and not the thing itself.
_ATTRIBUTE = re.compile(
    r"\b(?:is|has|flag|lat|lon|lng|km|miles|age|pct|percent|ratio|index|rank|dow|tz"
    r"|count|load|share|score|temp|bucket|level|tier|band|version)\b"
    r"|latitude|longitude|coord|capacit|weekday|weekend|holiday|distance|duration|population"
    r"|elevation|altitude|temperature|weather|platform|time ?zone|occupancy|exchange"
)
_NO_PLACE = re.compile(
    r"\b(?:date|time|year|month|week|day|hour|minutes?|delay|type|status|channel|currency|system"
    r"|country|region|state|zone|gate|track|class|fare|price|method)\b"
)
_NO_AMOUNT = re.compile(r"\b(?:year|month|week|days?|hours?|minutes|seats|quantity|qty|points)\b")
_CALENDAR_WORD = re.compile(
    r"(?i)(?:mon|tues?|wed(?:nes)?|thur?s?|fri|sat(?:ur)?|sun)(?:day)?|weekday|weekend"
    r"|january|february|march|april|may|june|july|august|september|october|november|december"
)
_CHANNEL = re.compile(r"(?i)web(?:site)?|online|app|mobile|agen(?:t|cy)|kiosk|phone|counter|api")
_ZONE = re.compile(r"(?:Africa|America|Asia|Australia|Europe|Pacific)/\w+")
_DECIMAL = re.compile(r"[-+]?\d+[.,]\d*[1-9]\d*|[-+]?\d+\.\d+, ?[-+]?\d+\.\d+")
# Money has two decimals, or four of which the last are zeros. A coordinate has more.
_COORDINATE = re.compile(r"[-+]?\d{1,3}\.\d{3,}[1-9]\d*")


@dataclass(frozen=True, eq=False)
class Column:
    """A column of the file, with the filled cells of its first rows."""

    header: str
    values: Counter[str]

    @property
    def words(self) -> str:
        """The words of its header."""
        return words_of(self.header)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether four in five of its cells pass the test."""
        common = self.values.most_common(300)
        return sum(n for text, n in common if test(text)) > 0.8 * sum(n for _, n in common)

    @property
    def is_a_flag(self) -> bool:
        """Whether it says only yes or no."""
        return bool(self.values) and all(isinstance(read_yes_no(t), bool) for t in self.values)

    @property
    def is_whole_numbers(self) -> bool:
        """Whether it holds those, and no text or decimals."""
        return self.mostly(re.compile(r"-?\d+(?:\.0+)?").fullmatch)

    def holds(self, kind: str) -> bool:
        """Whether it could be a `date`, `time`, `amount`, `place`, `few` names or `any` name."""
        match kind:
            case "date":
                if self.is_whole_numbers and re.search(IDENTIFIER, self.words):
                    return "date" in self.words and self.mostly(day_of)
                dated = any(map(day_of, list(self.values)[:300]))
                return dated and self.mostly(lambda text: day_of(text) or is_placeholder(text))
            case "time":
                pattern = r"\d[:h]\d\d|\d\.\d\d\.\d\d\.\d" + r"|^\d{3,4}$" * ("time" in self.words)
                return self.mostly(re.compile(pattern).search)
            case "amount":
                return self._holds_amounts()
            case "place":
                return self._holds_places()
            case "few":
                return 0 < len(self.values) <= FEW and not self._is_a_measure()
        return bool(self.values) and not self._is_a_measure()

    def _is_a_measure(self) -> bool:
        return bool(
            re.search(r"^(?:is|has)\b|capacit|\b(?:seats|flag|count)\b", self.words)
            or self.mostly(_DECIMAL.fullmatch)
            or self.mostly(re.compile(r"\d:\d\d|^\d{4}-\d\d-\d\d$").search)
        )

    def _holds_amounts(self) -> bool:
        if _ATTRIBUTE.search(self.words) or _NO_AMOUNT.search(self.words):
            return False
        is_a_count = what_it_counts(self.header) and are_usual_sizes(party_sizes(self.values))
        is_a_flag = self.is_a_flag and len(self.values) > 1
        return self.mostly(is_amount) and not (is_a_count or is_a_flag)

    def _holds_places(self) -> bool:
        if not self.values or _ATTRIBUTE.search(self.words) or _NO_PLACE.search(self.words):
            return False
        if self.is_whole_numbers:
            # Stations may be numbered, and then the header says so, or says nothing more.
            says_so = re.search(f"{STATION}|{IDENTIFIER}", self.words) or " " not in self.words
            return bool(says_so) and not (self.is_a_flag and "0" in self.values)
        other_things = _CALENDAR_WORD, _CHANNEL, _ZONE
        return not (
            self.is_a_flag
            or self._is_a_measure()
            or self.holds("date")
            or any(self.mostly(pattern.fullmatch) for pattern in other_things)
        )

    @property
    def holds_coordinates(self) -> bool:
        """Whether its numbers have more decimals than money has, or are mostly negative."""
        return self.mostly(_COORDINATE.fullmatch) or self.mostly(lambda text: text[0] == "-")
