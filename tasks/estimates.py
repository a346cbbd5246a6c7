"""From facts to the tariff, the other estimates and a backtest's scores."""

from ..model import (
    bonus_malus,
    credibility,
    diagnostics,
    fitting,
    hierarchy,
    indication,
    learning,
    log_severity,
    proxies,
    ranking,
    rate_tables,
    relativities,
    splits,
    total,
    updates,
)
from ..model.experience import Experience
from .step import step

learn_terms = step("Learning the bands and pairs")(learning.learn)
sum_cells = step("Putting the rows in cells")(Experience.of)
fit_tariff = step("Fitting the tariff")(fitting.fit)
describe_fit = step("Describing the fit")(diagnostics.describe_fit)
lay_out_rates = step("Laying out the rate tables")(rate_tables.lay_out_rates)
lay_out_relativities = step("Laying out the relativities")(relativities.lay_out_relativities)
compare_with_leaving_out = step("Comparing with a fit that lacks the uncharged factors")(
    proxies.compare_with_leaving_out
)
rank_terms = step("Ranking the factors and pairs")(ranking.rank_terms)
add_up = step("Adding up the covers")(total.add_up)
describe_total = step("Indicating the rate change, by cover and in total")(total.describe_total)
indicate = step("Indicating the rate change")(indication.indicate)
estimate_credibility = step("Estimating credibility by Bühlmann-Straub")(credibility.estimate_credibility)
estimate_hierarchies = step("Estimating credibility within parents")(hierarchy.estimate_hierarchies)
update_yearly = step("Updating the estimates year by year")(updates.update_yearly)
estimate_log_severity = step("Estimating log severity by ANOVA")(log_severity.estimate_log_severity)
rate_bonus_malus = step("Rating bonus-malus")(bonus_malus.rate_bonus_malus)
score_split = step("Scoring {split}")(splits.score_split)
score_total = step("Scoring the covers' total on {split}")(splits.score_total)
