"""The dates, labels, empty marks and encodings of SAS and Stata."""

from datetime import date

import pandas as pd
import pyreadstat
import pytest

from books import factors
from columns import read_columns, read_levels, reader
from ratewright.common.errors import DataError

DAY = 23084
"""15 March 2023: 63 years, with 16 leap days, and then 31 + 28 + 14 days."""
NOON = DAY * 86400 + 12 * 3600


def written(folder, kind, columns, **options):
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(path := folder / "rows"), **options)
    return path


def check_formats(folder, kind, cases):
    """Each case is some formats, a number, and the text that it must have under each."""
    flat = [(form, number, text) for forms, number, text in cases for form in forms.split()]
    columns = {f"x{place}": [float(number), None] for place, (_, number, _) in enumerate(flat)}
    forms = {name: form for name, (form, _, _) in zip(columns, flat, strict=True)}
    read = read_levels(written(folder, kind, columns | {"id": ["a", "b"]}, variable_format=forms), [*columns, "id"])
    assert [(forms[name], read[name]) for name in columns] == [(form, [text, ""]) for form, _, text in flat]


def test_each_of_sass_formats_counts_what_its_manual_says(tmp_path):
    days = "DATE9. YEAR4. MONYY7. YYQ6. YYMMN6. DDMMYYP10. E8601DA10. JULIAN7. WORDDATE. NLDATE20. EURDFDE9. WEEKV."
    seconds = "DATETIME22.3 DTDATE9. DTYEAR4. DATEAMPM. E8601DN10. B8601DZ. NLDATM30. EURDFDT. MDYAMPM. TOD8."
    cases = [
        (days, DAY, "2023-03-15"),
        (seconds, NOON, "2023-03-15 12:00:00"),
        ("DATE9.", -0.5, "1959-12-31"),
        ("DATE9.", NOON, str(NOON)),
        ("DATETIME20.", 2936550 * 86400 - 1, "9999-12-31 23:59:59"),
        ("TIME8. HHMM5. MMSS. E8601TM. NLDATMTM.", 90061, "25:01:01"),
        ("BEST12. COMMA10.2 DOLLAR8. DAYSFMT.", DAY, "23084.0"),
    ]
    check_formats(tmp_path, "xport", cases)


def test_each_of_statas_formats_counts_what_its_manual_says(tmp_path):
    cases = [
        ("%td %tdnn/dd/CCYY %-tdMon_YY %d %dD_m_Y", DAY, "2023-03-15"),
        ("%tc %tcnn/dd/ccYY_hh:MM", NOON * 1000, "2023-03-15 12:00:00"),
        ("%tC", (NOON + 27) * 1000, "2023-03-15 12:00:00"),
        ("%tcHH:MM:SS", 3_661_000, "01:01:01"),
        ("%tw", 63 * 52 + 2, "2023-01-15"),
        ("%tm %tmCCYY-NN", 63 * 12 + 2, "2023-03"),
        ("%tm", -1, "1959-12"),
        ("%tq", 63 * 4 + 3, "2023Q4"),
        ("%th", 63 * 2 + 1, "2023-07-01"),
        ("%ty", 2023, "2023"),
        ("%tbbank", 5, "business day 5"),
        ("%tc %td %tm", 1e300, "1e+300"),
        ("%tg %9.0g", 5, "5.0"),
    ]
    check_formats(tmp_path, "dta", cases)


def test_periods_serve_as_years_and_as_dates(tmp_path):
    columns = {"day": [float(DAY)], "month": [758.0], "quarter": [255.0], "year": [2023.0]}
    path = written(
        tmp_path, "dta", columns, variable_format=dict(zip(columns, ["%td", "%tm", "%tq", "%ty"], strict=True))
    )
    assert read_columns(path, year=[*columns]) == {name: [2023] for name in columns}
    days = [date(2023, 3, 15), date(2023, 3, 1), date(2023, 10, 1), date(2023, 1, 1)]
    assert read_columns(path, date=[*columns]) == {name: [day] for name, day in zip(columns, days, strict=True)}


def test_a_factor_has_the_labels_and_a_figure_has_the_numbers(tmp_path):
    labels = {
        "n": {0: "none", 1: "one", 3: "3 or more"},
        "age": {999: "Unknown"},
        "excess": {1: "500", 2: "1000", 3: "250"},
        "band": {1: "18-25", 2: "26-40", 3: "older"},
        "flag": {1: "no", 2: "yes"},
    }
    columns = {"n": [0, 2, 3], "age": [30, 999, 41], "excess": [1, 2, 3], "band": [1, 2, 3], "flag": [1, 2, 1]}
    path = written(tmp_path, "dta", columns | {"id": [*"abc"]}, variable_value_labels=labels)
    assert read_columns(path, claim_count=["n"], bands=["age", "excess", "band.code"]) == {
        "n": [0, 2, 3],
        "age": [30, None, 41],
        "excess": [500, 1000, 250],
        "band.code": [1, 2, 3],
    }
    assert [level.removesuffix(".0") for level in read_levels(path, ["n"])["n"]] == ["none", "2", "3 or more"]
    assert read_columns(path, bands=["band"]) == {"band": [None] * 3}
    assert read_columns(path, claim_count=["flag"]) == {"flag": [None] * 3}


def test_labels_and_days_mean_the_same_in_every_file_and_in_expressions(book):
    labels = {"area": {1: "urban", 2: "rural"}, "n": {0: "none"}}
    for year, areas, born in ((2023, [1, 2], "%tdnn/dd/CCYY"), (2024, [1, 3], "%9.0g")):
        rows = {"year": year, "area": areas, "n": [0, 2], "start": float(DAY), "born": [DAY - 7305.0, 0.0]}
        options = {"variable_value_labels": labels, "variable_format": {"start": "%td", "born": born}}
        pyreadstat.write_dta(pd.DataFrame(rows), str(book.folder / f"rows{year}.dta"), **options)
    settings = """
        [exposure]
        files = ["rows*"]
        year = "year"
        claim_count = "more"

        [exposure.columns]
        more = "n + 1"
        town = "area = 'urban'"
        same = "area"
        age = "(start - born) / 365.25"
    """
    book.settle(settings, factors("area", "town", "same", "age"), "bands = [40]").study()
    claims = {(factor, level): n for factor, level, n in book.rows("select factor, level, claims from relativities")}
    areas = {(factor, level): n for factor in ("area", "same") for level, n in (("urban", 2), ("rural", 3), ("3", 3))}
    assert claims == areas | {
        ("town", "true"): 2,
        ("town", "false"): 6,
        ("age", "(-inf, 40)"): 2,
        ("age", "[40, inf)"): 6,
    }


def test_the_marks_of_an_empty_number_are_empty(tmp_path):
    read = reader(tmp_path)
    text = "id,x\na,5\nb,.\nc, .A\nd,._\ne,.5\nf,NA\ng,-2\n"
    assert read(text, "claim_amount", {"empty_is_zero": True}) == [5, 0, 0, 0, 0.5, "rejected", -2]
    assert read(text, "claim_amount") == [5, "rejected", "rejected", "rejected", 0.5, "rejected", -2]
    path = written(tmp_path, "dta", {"x": [5.0, "a"], "id": ["a", "b"]}, missing_user_values={"x": ["a"]})
    assert read_columns(path, {"empty_is_zero": True}, claim_amount=["x"]) == {"x": [5, 0]}


@pytest.mark.parametrize(("kind", "options"), [("xport", {}), ("dta", {"version": 12}), ("dta", {"version": 14})])
def test_unicode_is_known_by_its_bytes_and_other_text_is_in_the_stated_code_page(tmp_path, kind, options):
    path = written(tmp_path, kind, {"unicode": ["Łódź"], "other": ["QQQQ"], "id": ["a"]}, **options)
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "Łódź".encode("cp1250")))
    assert read_levels(path, ["unicode", "other"], {"encoding": "cp1250"}) == {"unicode": ["Łódź"], "other": ["Łódź"]}
    assert read_levels(path, ["other"], {"encoding": "latin-1"}) == {"other": ["£ód\x9f"]}
    assert read_levels(path, ["unicode"]) == {"unicode": ["Łódź"]}
    if options.get("version") == 14:
        with pytest.raises(DataError, match=r'row 1: "other" is not UTF-8 text\. Set encoding'):
            read_levels(path, ["other"])
    else:
        read = reader(tmp_path)
        path.write_bytes(path.read_bytes().replace(b"other", b"x\0\0\0\0" if kind == "dta" else b"x    "))
        assert read(path.read_bytes(), "factors") == ["£ódŸ"]
        assert "is read as cp1252" in read.notices["encoding"]


def test_long_text_that_is_not_unicode_stops_only_what_uses_it(tmp_path):
    rows = pd.DataFrame({"note": ["QQQQ"], "good": ["é"], "area": ["é"]})
    rows.to_stata(path := tmp_path / "rows", version=118, convert_strl=["note", "good"], write_index=False)
    path.write_bytes(path.read_bytes().replace(b"QQQQ", b"\xe9\xe9\xe9\xe9"))
    assert read_levels(path, ["good", "area"]) == {"good": ["é"], "area": ["é"]}
    with pytest.raises(DataError, match='"note" has long text that is not UTF-8'):
        read_levels(path, ["note"])


def test_a_transport_file_of_two_data_sets_is_refused(tmp_path):
    path = written(tmp_path, "xport", {"x": [1.0]})
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(DataError, match="several data sets"):
        read_levels(path, ["x"])
