import numpy as np
import pandas as pd
import pytest

from ratewright.demo import write_demo


@pytest.mark.parametrize(("measure", "weight"), [("frequency", "exposure"), ("severity", "claims")])
def test_the_tariff_is_closer_to_the_true_rates_than_the_raw_ones(book, measure, weight):
    write_demo(book.portfolio)
    book.price()
    levels = book.query(
        f"""select factor, level, {weight} as weight, {measure} as tariff, observed as raw
        from relativities join estimates using (factor, level)
        where measure = '{measure}' and method = 'buhlmann_straub'"""
    ).merge(pd.read_csv(book.folder / "true_rates.csv").rename(columns={measure: "true"}))
    assert len(levels) == 24

    def log_relativities(column):
        totals = (levels[column] * levels["weight"]).groupby(levels["factor"]).transform("sum")
        return np.log(levels[column] * levels.groupby("factor")["weight"].transform("sum") / totals)

    tariff, raw = (
        np.sqrt(np.mean((log_relativities(name) - log_relativities("true")) ** 2)) for name in ("tariff", "raw")
    )
    print(f"{measure}: {tariff:.3f} against {raw:.3f}")
    assert tariff < raw
