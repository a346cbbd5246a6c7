"""Which of the loads' rows count: filtered, replaced by later files, and netted. `relations` gives them as SQL."""
