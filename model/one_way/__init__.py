"""The estimates beside the tariff: credibility, ANOVA and yearly updates of one factor at a time, and bonus-malus."""
