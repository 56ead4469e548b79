"""What a title or a row's label says: a name, a unit, or a part of the time."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from spotlab.scenarios.files.headers import (
    BRACKETS,
    COMMENTS,
    UNITS,
    column_key,
    split_unit,
    unit_key,
)
from spotlab.scenarios.parsing.cells import as_name, narrow

_CURRENCIES = {unit: size for unit, size in UNITS["money"].items() if "/" not in unit}
_TONNES = "t ton tonne tco2 tco2e tco2eq tce 吨 吨co2 吨二氧化碳 吨标煤 吨标准煤"
_KILOGRAMS = "kg 千克 公斤"
# These measures of fuel are kept as they are, so `fuel_per_mwh` must count in the same one.
_OTHER_MEASURES = "mwhth mwh_th gj 吉焦 mmbtu therm m3 nm3 立方米 标方 方 bbl 桶 l 升"
_PRICED_BY = (
    ("per_tonne", _TONNES, 1.0),
    ("per_tonne", _KILOGRAMS, 1e3),
    ("per_fuel", _OTHER_MEASURES, 1.0),
)

# For each unit that a series may have: its kind, and its size in MW, MWh, money per MWh, money per
# tonne, or money per its own measure of fuel.
SERIES_UNITS = {
    unit: (kind, size)
    for kind in ("plain", "price", "energy", "power")
    for unit, size in UNITS[kind].items()
} | {
    f"{currency}/{measure}": (kind, money * size)
    for kind, measures, size in _PRICED_BY
    for measure in measures.split()
    for currency, money in _CURRENCIES.items()
}


class Role(Enum):
    """What a column is for, as far as its title tells."""

    DATE = auto()
    TIME = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    PERIOD = auto()
    NAME = auto()
    VALUE = auto()
    UNIT = auto()
    COMMENT = auto()


_TITLES = {
    Role.DATE: "date 日期 运行日 运行日期 交易日期 交易日",
    Role.TIME: "time datetime date_time timestamp 时刻 时间 时点 日期时间",
    Role.YEAR: "year yr 年 年份",
    Role.MONTH: "month mon mo 月 月份",
    Role.DAY: "day dy 日",
    Role.HOUR: "h he hb 时 小时",
    Role.MINUTE: "min minute minutes 分 分钟",
    Role.PERIOD: "point slot sp 时段 点 点号 时段号",
    Role.NAME: "name id bus node zone region area 名称 节点 编号",
    Role.VALUE: "value 数值 值 数据",
    Role.UNIT: "unit units 单位",
    Role.COMMENT: " ".join(COMMENTS),
}
_ROLE_OF_TITLE = {title: role for role, titles in _TITLES.items() for title in titles.split()}
_ROLE_OF_WORD = {
    "hour": Role.HOUR,
    "hr": Role.HOUR,
    "period": Role.PERIOD,
    "interval": Role.PERIOD,
}
_ENDS = {"end", "ending", "ends", "ended", "he", "to", "until", "hourending", "endtime"}
_STARTS = {"start", "starting", "begin", "beginning", "hb", "from", "hourbeginning", "starttime"}


def words_of(title: str) -> set[str]:
    """`HourEnding` and `hour_ending` have the same two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", narrow(title))
    return set(re.findall(r"[a-z]+", spaced.lower()))


@lru_cache(maxsize=1024)
def role_of(title: str) -> Role | None:
    if title.startswith("'"):
        return None
    name = split_unit(title)[0]
    words = words_of(name)
    by_word = (role for word, role in _ROLE_OF_WORD.items() if word in words)
    return _ROLE_OF_TITLE.get(column_key(name)) or next(by_word, None)


def says_ends(title: str) -> bool:
    """Whether a title says that its times are the ends of periods."""
    # The Australian market operator stamps each interval with its end, under these titles.
    is_australian = title.replace("_", "") in ("SETTLEMENTDATE", "INTERVALDATETIME")
    in_english = words_of(title) & _ENDS or title.lower().startswith("intervalend")
    return bool(is_australian or in_english or re.search("结束|终止|截止|时段末", title))


def says_starts(title: str) -> bool:
    """Whether a title says that its times are the starts of periods."""
    in_english = words_of(title) & _STARTS or title.lower().startswith("intervalstart")
    return bool(in_english or re.search("开始|起始|时段初", title))


def is_plain_title(name: str) -> bool:
    """Whether a profile's name, as a column's title, would be read back as it is."""
    is_a_word = bool(re.fullmatch(r"[^\W\d]\w*([ .]\w+)*", name))
    return is_a_word and not role_of(name)


@dataclass(frozen=True)
class Label:
    """A column's title, or one of the cells that name a row."""

    text: str  # as it stands in the file
    name: str  # without its unit
    stem: str  # what comes before its unit, or before a last bracket that holds something else
    unit: str | None = None  # perhaps none that is known

    @property
    def spellings(self) -> tuple[str, ...]:
        """The ways in which a scenario may name it."""
        return tuple(dict.fromkeys((self.name, self.text, self.stem)))


@lru_cache(maxsize=4096)
def label_of(cell: str) -> Label:
    """The unit may stand in brackets anywhere, or at the end after a slash."""
    if cell.startswith("'"):
        return Label(cell[1:], cell[1:], cell[1:])
    text = re.sub(r"\s*\n\s*", " ", cell)
    for found in (*reversed([*BRACKETS.finditer(text)]), *re.finditer(r"/(\w+)$", text)):
        stem = text[: found.start()].strip()
        if stem and (unit := unit_key(found[1])) in SERIES_UNITS:
            name = f"{stem} {text[found.end() :].strip()}".strip()
            return Label(text, as_name(name), as_name(stem), unit)
    stem, bracketed = split_unit(text)
    return Label(text, as_name(text), stem, bracketed)
