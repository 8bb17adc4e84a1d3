import datetime
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from stochopt import InputError, InputWarning, from_history
from stochopt.io import read_history

BOLT, NUT = [12, 15, 11, 14], [40, 44, 38, 41]
MONTHS = ["2026-10", "2026-11", "2026-12", "2027-01"]


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "h.csv").write_text(text.replace("|", "\n"))
        return read_history(tmp_path / "h.csv", **options)

    return load


def sales(history):
    return {name: own.tolist() for name, own in history.sales.items()}


def lines(header, pattern, *columns):
    return "|".join([header, *(pattern.format(*row) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        lines("month,sales", "{},{}", MONTHS, BOLT),
        lines("ds,y", "{}-01 00:00:00,{}", MONTHS, BOLT),
        lines("Qty;Order date", "{1};{0}-28", MONTHS[::-1], BOLT[::-1]),
        lines("Date,Units sold,Revenue", "{}-01,{},999.5", MONTHS, BOLT),
        lines(",date,demand", "{},{},{}", range(4), MONTHS, BOLT),
        "2026-10,12|2026-11,15|2026-12,11|2027-01,14",
        "Date,Sales|01/10/2026,12|01/11/2026,15|01/12/2026,11|01/01/2027,14",
        "Date,Sales|10/1/2026,12|11/1/2026,15|12/1/2026,11|1/1/2027,14",
        "Year,Month,Units|2026,Oct,12|2026,Nov,15|2026,Dec,11|2027,Jan,14",
        "year,month,qty|2026,10,12|2026,11,15|2026,12,11|2027,1,14",
        "yearmonth,qty|202610,12|202611,15|202612,11|202701,14",
        "Oct-26,Nov-26,Dec-26,Jan-27|12,15,11,14",
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec|2026,,,,,,,,,,12,15,11|2027,14,,,,,,,,,,,",
        "month,qty|2026-10,5|2026-10,7|2026-11,15|2026-12,11|2027-01,14",
    ],
)
def test_one_item(load, text):
    with warnings.catch_warnings(action="error"):
        history = load(text)
    assert sales(history) == {"": BOLT}
    assert history.labels_after(2) == ["2027-02", "2027-03"]


@pytest.mark.filterwarnings("ignore:.*left out as a total")
@pytest.mark.parametrize(
    "text",
    [
        lines("sku,month,qty", "bolt,{0},{1}|nut,{0},{2}", MONTHS, BOLT, NUT),
        lines("unique_id,ds,y", "bolt,{0}-01,{1}|nut,{0}-01,{2}", MONTHS, BOLT, NUT),
        lines("date,bolt,nut", "{},{},{}", MONTHS, BOLT, NUT),
        lines("date,bolt,nut,Total", "{},{},{},{}", MONTHS, BOLT, NUT, np.add(BOLT, NUT)),
        "Product,Oct 2026,Nov 2026,Dec 2026,Jan 2027|bolt,12,15,11,14|nut,40,44,38,41",
        "Item,Description,2026-10,2026-11,2026-12,2027-01,Total|bolt,M8,12,15,11,14,52"
        "|nut,M6,40,44,38,41,163|Grand Total,,52,59,49,55,215",
        ",2026,,,2027|Item,Oct,Nov,Dec,Jan|bolt,12,15,11,14|nut,40,44,38,41",
        lines(
            "store,item,month,qty", "a,bolt,{0},{1}|a,nut,{0},0|b,nut,{0},{2}", MONTHS, BOLT, NUT
        ),
    ],
)
def test_many_items(load, text):
    history = load(text)
    assert sales(history) == {"bolt": BOLT, "nut": NUT}
    assert history.labels_after(1) == ["2027-02"]


def test_names_that_differ_only_in_case_are_reported(load):
    with pytest.warns(InputWarning, match="'Bolt' and 'bolt' are planned as two items"):
        history = load("item,2026-01,2026-02|Bolt,4,5|bolt,6,7")
    assert sales(history) == {"Bolt": [4, 5], "bolt": [6, 7]}


def test_data_in_memory():
    index = pd.period_range("2026-10", periods=4, freq="M")
    frame = pd.DataFrame({"bolt": BOLT, "nut": NUT}, index=index)
    stacked = frame.rename_axis("month").reset_index().melt("month", var_name="item")
    for many in (frame, frame.to_timestamp(), frame.T, stacked, {"bolt": BOLT, "nut": NUT}):
        assert sales(read_history(many)) == {"bolt": BOLT, "nut": NUT}
    for one in (frame["bolt"], BOLT, np.array(BOLT)):
        assert sales(read_history(one)) == {"": BOLT}


@pytest.mark.parametrize(("frequency", "rule"), [("week", "W-SUN"), ("month", "MS")])
def test_transactions_add_up_as_in_pandas(load, frequency, rule):
    rng = np.random.default_rng(0)
    # From a Monday that begins a month, to a Wednesday in the middle of one.
    times = pd.Timestamp("2026-06-01") + pd.to_timedelta(rng.uniform(0, 136, 2000), unit="D")
    sold = pd.Series(rng.integers(1, 9, 2000), index=times.floor("min"))
    text = lines("InvoiceDate,Quantity,UnitPrice", "{:%m/%d/%Y %H:%M},{},2.5", sold.index, sold)
    with pytest.warns(InputWarning, match=f"the last {frequency}, .* is incomplete"):
        history = load(text, frequency=frequency)
    assert sales(history)[""] == sold.resample(rule).sum().tolist()[:-1]


def test_working_days_skip_the_weekend(load):
    days = pd.bdate_range(end="2026-12-18", periods=30)
    history = load(lines("date,qty", "{:%F},{}", days, range(5, 35)))
    assert sales(history)[""] == list(range(5, 35))
    assert history.labels_after(1) == [str(datetime.date(2026, 12, 21))]


@pytest.mark.parametrize(
    ("values", "options", "expected", "message"),
    [
        ([20, 22, "", 24, 21, 23], {}, [20, 22, 23, 24, 21, 23], "filled in"),
        ([20, 22, "", 24, 21, 23], {"gaps": "zero"}, [20, 22, 0, 24, 21, 23], "read as no sales"),
        ([1, "", 3, "", 1, 2], {}, [1, 0, 3, 0, 1, 2], "2 periods without a figure, first 2026-02"),
        ([20, -3, 22, 24, 21, 23], {}, [20, 0, 22, 24, 21, 23], "taken as returns"),
        ([20, 22, 23, 24, 21, 4], {}, [20, 22, 23, 24, 21, 4], "remove it if it is incomplete"),
    ],
)
def test_repairs_are_reported(load, values, options, expected, message):
    with pytest.warns(InputWarning, match=message):
        history = load(lines("month,qty", "2026-0{},{}", range(1, 7), values), **options)
    assert sales(history)[""] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,qty|2026-01,4|2026-02,x|2026-03,5", "line 3, column 2: quantity is 'x'"),
        ("date,qty|2026-01,4|soon,3|2026-03,5", "line 3, column 1: 'soon' is not a date"),
        ("date,qty|05/06/2026,4|06/06/2026,5|07/06/2026,1", "pass --dates dmy or --dates mdy"),
        ("date,mean,sd|2026-01,4,1|2026-02,5,1", "pass --from forecast"),
        ("scenario,May,June|low,1,2|high,3,4", "the rows are scenarios"),
        ("item,date,a,b|x,2026-01,1,2|x,2026-02,3,4", "pass --column quantity=HEADING"),
        ("date,qty|2026-01-01,4|2026-01-05,5|2026-01-19,1", "pass --frequency"),
    ],
)
def test_bad_histories_are_named(load, text, message):
    with pytest.raises(InputError, match=f"h.csv: .*{re.escape(message)}"):
        load(text)


def test_paths_from_a_model_of_ones_own():
    def repeat(own, horizon, count, rng):
        return np.full((count, horizon), own[-1])

    tables = from_history({"bolt": BOLT, "nut": NUT}, 2, scenarios=3, model=repeat)
    assert tables["bolt"].demand.tolist() == [[14, 14]] * 3
    assert tables["nut"].demand.tolist() == [[41, 41]] * 3


NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
FISCAL = NAMES[3:] + NAMES[:3]
LONG = [100 + 7 * k % 31 for k in range(26)]
BOTH = [bolt + nut for bolt, nut in zip(BOLT, NUT, strict=True)]


def row(*parts):
    return ",".join(str(cell) for part in parts for cell in np.atleast_1d(part))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Month,Item,Sales,Stock qty", "{0},bolt,{1},{2}"),
        ("Month,Item,Sold,Qty returned", "{0},bolt,{1},{2}"),
        ("Month,Item,Sales,Units per case", "{0},bolt,{1},{2}"),
        ("Month,Item,Sales,Qty last year", "{0},bolt,{1},{2}"),
        ("Month,Item,Shipped,Sales order", "{0},bolt,{1},{2}"),
        ("Month,Item,Cases", "{0},bolt,{1}"),
        ("Month,Product group,Product,Qty", "{0},metal,bolt,{1}"),
        ("Month,Description,StockCode,Qty", "{0},a bolt,bolt,{1}"),
        ("Month,Sales rep,variant_sku,Qty", "{0},R{2},bolt,{1}"),
    ],
)
def test_the_quantity_and_item_are_told_from_their_neighbours(load, header, pattern):
    assert sales(load(lines(header, pattern, MONTHS, BOLT, NUT))) == {"bolt": BOLT}


def test_demand_falls_on_the_date_of_the_order(load):
    text = "Order date,Ship date,Qty|2026-01-01,2026-01-03,1|2026-01-01,2026-01-04,2"
    assert sales(load(text + "|2026-01-02,2026-01-05,4")) == {"": [3, 4]}


@pytest.mark.filterwarnings("ignore:.*fiscal year")
@pytest.mark.parametrize(
    ("text", "following"),
    [
        (lines("Month,2025,2024", "{},{},{}", NAMES, LONG[12:24], LONG[:12]), "2026-01"),
        (lines("Month,FY24,FY25", "{},{},{}", FISCAL, LONG[:12], LONG[12:24]), "2026-04"),
        (f"FY,{row(FISCAL)}|2024/25,{row(LONG[:12])}|2025/26,{row(LONG[12:24])}", "2026-04"),
        (
            lines("Year,Month,Qty", "{},{},{}", [2024] * 12 + [2025] * 12, FISCAL * 2, LONG[:24]),
            "2026-04",
        ),
        (lines("time,value", "{:.3f},{}", 2024 + np.arange(24) / 12, LONG[:24]), "2026-01"),
        (
            "Period,Qty"
            + "".join(f"|{2024 + k // 12}{k % 12 + 1:03},{LONG[k]}" for k in range(24)),
            "2026-01",
        ),
        (
            "Month,Sales" + "".join(f"|{k // 12 + 1}-{k % 12 + 1:02},{LONG[k]}" for k in range(24)),
            "25",
        ),
        (
            "Year,Period,Qty"
            + "".join(f"|{2024 + k // 13},{k % 13 + 1},{LONG[k]}" for k in range(24)),
            "25",
        ),
    ],
)
def test_years_and_their_parts_make_one_series(load, text, following):
    history = load(text)
    assert sales(history) == {"": LONG[:24]}
    assert list(history.labels_after(1)) == [following]


@pytest.mark.filterwarnings("ignore::stochopt.InputWarning")
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("bolt,N", BOLT), (",S", NUT), ("bolt Total,", BOTH)], {"bolt": BOTH}),
        ([("bolt,N", BOLT), ("bolt,S", NUT), ("bolt,Total", BOTH)], {"bolt": BOTH}),
        ([("bolt,N", BOLT), ("nut,N", NUT), ("All,", BOTH)], {"bolt": BOLT, "nut": NUT}),
        ([("a,N", BOLT), ("b,N", NUT), ("Average,", np.divide(BOTH, 2))], {"a": BOLT, "b": NUT}),
        ([("Care,N", BOLT), ("Care Total,N", NUT)], {"Care": BOLT, "Care Total": NUT}),
    ],
)
def test_a_pivot_tables_subtotals_are_not_items(load, rows, expected):
    text = "|".join([row("Product,Region", MONTHS), *(row(*own) for own in rows)])
    assert sales(load(text)) == expected


def test_values_beside_the_quantities_are_not_added_to_them(load):
    header = [f"{month} {what}" for month in MONTHS for what in ("Qty", "Value")]
    with pytest.warns(InputWarning, match="'2026-10 Value' are left out"):
        history = load(row("Item", header) + "|" + row("bolt", np.c_[BOLT, NUT].ravel()))
    assert sales(history) == {"bolt": BOLT}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("a,Units", BOLT), ("a,Revenue", NUT)], "different measures"),
        ([("a,mean", NUT), ("a,sd", BOLT)], "--from forecast"),
        ([("metal,", BOTH), ("a,x", BOLT), ("b,x", NUT)], "line 2 sums up the 2 rows below"),
    ],
)
def test_rows_that_must_not_add_up_are_refused(load, rows, cause):
    with pytest.raises(InputError, match=cause):
        load("|".join([row("Item,Kind", MONTHS), *(row(*own) for own in rows)]))


def test_columns_of_scenarios_are_not_items(load):
    with pytest.raises(InputError, match="are scenarios, not items"):
        load(lines("Month,Base,Worst", "{},{},{}", MONTHS, BOLT, NUT))


def test_a_list_of_items_is_not_a_history(load):
    with pytest.raises(InputError, match="--items"):
        load("SKU,Unit cost,Lead time,On hand|A,1,4,10|B,2,2,40|C,3,1,20")


def test_a_running_total_is_refused_unless_it_is_named(load):
    text = lines("Month,Cumulative sales", "{},{}", MONTHS, BOLT)
    with pytest.raises(InputError, match="column 2: 'Cumulative sales' is a running total"):
        load(text)
    assert sales(load(text, columns={"quantity": "Cumulative sales"})) == {"": BOLT}


def test_an_item_has_one_unit_of_measure(load):
    def across(second):
        return "|".join([row("Item,UoM", MONTHS), row("a,kg", BOLT), row(second, NUT)])

    assert sales(load(across("b,t"))) == {"a": BOLT, "b": NUT}
    down = lines("Month,Qty,Unit", "{},{},{}", MONTHS, BOLT, ["kg", "t", "kg", "kg"])
    for text in (across("a,t"), down):
        with pytest.raises(InputError, match=r"line 3.*'t' cannot be added to those in 'kg'"):
            load(text)


def test_zeros_for_months_still_to_come_are_pointed_out(load):
    text = lines("Month,Sales", "{},{}", [*MONTHS, "2027-02", "2027-03"], [*BOLT, 0, 0])
    with pytest.warns(InputWarning, match="the last 2 months, from 2027-02, have no sales"):
        assert sales(load(text)) == {"": [*BOLT, 0, 0]}


@pytest.mark.parametrize("heading", ["On hand", "Lead time"])
def test_numbers_beside_the_months_are_reported_as_unread(load, heading):
    text = row("Item", [*MONTHS, heading]) + "|" + row("bolt", [*BOLT, 70])
    with pytest.warns(InputWarning, match=f"left out, as not sales: '{heading}'"):
        assert sales(load(text)) == {"bolt": BOLT}
