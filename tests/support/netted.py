"""Settings and queries for the tests of rows that net with others."""

from books import factors

HEAD = "policy,from,to,premium,area\n"
CLAIMS = "claim,policy,date,valued,amount\n"


def settle(book, exposure="", claims="", top="valuation_date = 2023-12-31", rest=""):
    return book.settle(
        top,
        "[exposure]\nfiles = ['policies*.csv']\npolicy = 'policy'\nstart = 'from'\nend = 'to'\npremium = 'premium'",
        exposure,
        "[claims]\nfiles = ['claims*.csv']\npolicy = 'policy'\ndate = 'date'\namount = 'amount'\nid = 'claim'",
        claims,
        factors("area"),
        rest,
    )


def by_level(book, column="exposure", table="relativities"):
    return dict(book.rows(f"select level, {column} from {table} where factor = 'area'"))


def stage(book, source, name):
    where = f"source = '{source}' and stage = '{name}'"
    [row] = book.rows(f"select row_count, exposure, claims, amount from reconciliation where {where}")
    return row


def suspects(run):
    return {notice.code: notice.message for notice in run.notices if notice.severity == "suspect"}
