"""The table of historical offers: its forms, its mistakes, and saving it."""

from datetime import date, datetime

import pandas as pd
import pytest

import spotlab
from spotlab import HistoricalOffer, InputError

DAY = date(2025, 3, 1)
STEPS = [
    HistoricalOffer(unit="unit_3", day=DAY, to_mw=200, price=30),
    HistoricalOffer(unit="unit_3", day=DAY, to_mw=520, price=45),
    HistoricalOffer(unit="unit_3", time=datetime(2025, 3, 1, 8), to_mw=520, price=50),
]


@pytest.fixture(scope="module")
def five_bus():
    return spotlab.load("five_bus")


@pytest.fixture
def read(tmp_path):
    spotlab.copy_template("five_bus", tmp_path)

    def read(text, name="offers"):
        (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return spotlab.load(tmp_path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "unit,day,time,to_mw,price|unit_3,,2025-03-01 08:00,520,50|"
        "unit_3,2025-03-01,,520,45|unit_3,2025-03-01,,200,30",
        "unit,day,period,step,width_mw,price|unit_3,2025/3/1,9,1,520,50|"
        "unit_3,2025/3/1,,2,320,45|unit_3,2025/3/1,,1,200,30",
        "Unit,Day,Time,to_mw_1,Price 1,to_mw_2,price2|unit_3,2025-03-01,,200,30,520,45|"
        "unit_3,2025-03-01,08:00,520,50,,",
        "机组名称,日期,时段,第1段出力(万千瓦),第一段报价,出力2,价格2(元/千瓦时)|"
        "unit_3,2025年3月1日,,20,30,520,0.045|unit_3,2025年3月1日,9,52,50,0,0",
        "机组,日期,时刻,段号,起始出力,终止出力,申报价格|unit_3,20250301,,1,100,200,30|"
        "unit_3,20250301,,2,200,520,45|unit_3,20250301,8:00,1,100,520,50",
    ],
    ids=["long", "widths", "wide", "Chinese wide", "Chinese long"],
)
def test_every_form_gives_the_same_steps(read, text):
    name = "offers" if text.isascii() else "历史报价"
    assert list(read(text, name).offers) == STEPS


HEAD = "unit,day,to_mw,price|unit_3,2025-03-01,200,30|"


@pytest.mark.parametrize(
    ("text", "row", "column", "words"),
    [
        (HEAD + "unit_3,2025-03-01,520,20", 3, "price", "below the 30 of a lower step, in row 2"),
        (HEAD + "unit_3,2025-03-01,200,30", 3, "to_mw", "in row 2 too"),
        (HEAD + "Unit_3,2025-03-01,200,30", 3, "unit", "Did you mean 'unit_3'"),
        (HEAD + "unit_3,2025-03-01,520,", 3, "price", "a value is needed"),
        (HEAD + "unit_3,2025-03-01,-5,1", 3, "to_mw", "does not pump"),
        (HEAD + "unit_3,2025-03-01,520,dear", 3, "price", "not a number"),
        (HEAD + "unit_3,,520,40", 3, "day", "has no date"),
        ("unit,time,to_mw,price|unit_3,2025-03-01 08:15,9,9", 2, "time", "period of 60 minutes"),
        ("unit,day,time,to_mw,price|unit_3,2025-03-01,24:00,9,9", 2, "time", "end of a period"),
        ("unit,time,to_mw,price|unit_3,08:00,9,9", 2, "time", "has no date"),
        ("unit,day,period,to_mw,price|unit_3,2025-03-01,96,9,9", 2, "period", "from 1 to 24"),
        (
            "unit,day,from_mw,to_mw,price|unit_3,2025-03-01,0,5,1|unit_3,2025-03-01,7,9,2",
            *(3, "from_mw", "ends at 5 MW"),
        ),
        ("unit,day,to_mw,prise|unit_3,2025-03-01,9,9", 1, "prise", "Did you mean 'price'"),
        ("unit,day,to_mw_1,price_1,to_mw_2|unit_3,2025-03-01,1,2,3", 1, "price_2", "is missing"),
        (
            "unit,day,to_mw_1,price_1,to_mw_2,price_2|unit_3,2025-03-01,1,9,3,8",
            *(2, "price_2", "may not fall"),
        ),
        (
            "unit,day,to_mw,price,start_cost|unit_3,2025-03-01,1,1,5|unit_3,2025-03-01,2,2,6",
            *(3, "start_cost", "also asks 5"),
        ),
    ],
)
def test_a_mistake_is_refused_with_its_place(read, text, row, column, words):
    with pytest.raises(InputError) as error:
        read(text)
    (problem,) = error.value.problems
    assert problem.source.endswith("offers.csv")
    assert (problem.row, problem.column) == (row, column)
    assert words in problem.message


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_saved_offers_are_read_back(five_bus, tmp_path, name):
    costs = HistoricalOffer(unit="unit_1", day=DAY, to_mw=1 / 3, price=-0.1, start_cost=7)
    scenario = five_bus.replace(offers=[*STEPS, costs])
    spotlab.save_scenario(scenario, tmp_path / name)
    assert spotlab.load(tmp_path / name) == scenario
    assert scenario != five_bus.replace(offers=STEPS)


def test_a_frame_is_taken_and_checked(five_bus):
    frame = pd.DataFrame([step.model_dump() for step in reversed(STEPS)])
    scenario = five_bus.replace(offers=frame)
    assert list(scenario.offers) == STEPS
    assert five_bus.with_settings({"offers": scenario.offers.to_frame()}) == scenario
    assert scenario.with_settings({"seed": 5}).offers is scenario.offers
    with pytest.raises(InputError, match="offers, row 2, column price: 'x' cannot be used"):
        five_bus.replace(offers=frame.assign(price=[1, "x", 3]))
    with pytest.raises(InputError, match="above the limit of 1,000,000"):
        five_bus.replace(offers=STEPS[:1] * 1_000_001)
