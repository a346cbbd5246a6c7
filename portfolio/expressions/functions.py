"""The functions that an expression may call. A list, and not DuckDB's catalogue, so that a new DuckDB adds none."""

_OPERATORS = "+ - * / // % ** ^ || & | ~ ~~ !~~ ~~* !~~* ~~~ ^@"
_LOGIC = "coalesce greatest if ifnull least nullif"
_NUMBERS = """
    abs acos asin atan atan2 cbrt ceil ceiling cos degrees even exp fdiv floor fmod gcd isfinite isinf isnan lcm ln log
    log10 log2 mod pi pow power radians round round_even sign sin sqrt tan tanh trunc xor
    """
_TEXTS = """
    ascii char_length chr concat concat_ws contains ends_with format ilike_escape instr lcase left len length
    levenshtein like_escape lower lpad ltrim md5 nfc_normalize position prefix printf regexp_extract regexp_full_match
    regexp_matches regexp_replace repeat replace reverse right rpad rtrim sha256 split_part starts_with strip_accents
    strlen strpos substr substring suffix translate trim ucase unicode upper
    """
_DATES = """
    age date_add date_diff date_part date_sub date_trunc datediff datepart datesub datetrunc day dayname dayofmonth
    dayofweek dayofyear days_in_month decade epoch epoch_ms isodow isoyear julian last_day make_date month monthname
    quarter strftime strptime to_days to_hours to_minutes to_months to_quarters to_seconds to_timestamp to_weeks
    to_years try_strptime week weekday weekofyear year years_between yearweek
    """
_LISTS = """
    array_contains array_extract array_length array_slice json_extract_string list_avg list_contains list_element
    list_extract list_has list_max list_min list_position list_slice list_sum list_value regexp_split_to_array split
    str_split string_split string_to_array
    """
FUNCTIONS = " ".join([_OPERATORS, _LOGIC, _NUMBERS, _TEXTS, _DATES, _LISTS]).split()

SIZED = ("repeat", "lpad", "rpad")
"""Their second argument sets the size of their value."""
GROWING = dict.fromkeys(("list_value", "regexp_split_to_array", "split", "str_split", "string_split"), 4)
GROWING["string_to_array"] = 4
"""A list that is written out as text has quotes and commas, so its size is this many times that of its parts."""
REPEATING = {"nullif": (2, 1), "split_part": (2, 2, 2), "years_between": (3, 3)}
"""These are macros, whose definitions have each of their arguments this many times."""

_CLOCK = "reads the clock, so the run could not be repeated. Write the date, as in date '2025-12-31'"
REFUSED = {
    r"now|today|ago|(get_)?current_(local)?(date|time|timestamp)|transaction_timestamp": _CLOCK,
    r"random|setseed|(gen_random_)?uuid(v\d)?|nextval|currval": "differs from run to run",
    r"read_\w+|glob|\w+_scan": "reads a file. Use a lookup",
    r"getenv|getvariable|current_\w+|version": "reads the machine's settings",
    r"sum|avg|mean|median|min|max|count|count_star|first|last|list|string_agg|unnest": (
        "is over several rows. For one row's columns, use +, least() or greatest()"
    ),
    r"range|generate_series|(list|array)_resize|bitstring|bar|factorial": "could build a huge value",
}
REFUSED_WORDS = dict.fromkeys(
    ("current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"), _CLOCK
) | dict.fromkeys(("current_user", "current_schema", "current_catalog", "session_user"), "reads the machine's settings")
"""SQL's functions that take no brackets."""
