"""What a column's name says, in English, French, German and Spanish."""

import re
import unicodedata

# A pattern is searched for in a name's lower-case words, so that it finds compounds. \b keeps a short word whole.
_TOPICS = {
    "policy": r"polic[ye]|poliza|\bpol\b|\bpolno|idpol|contra[ct]|vertrag|\bvsnr|\bvnr\b|schein|certificat",
    "id": r"id\b|\bid|num|\bno\b|nr\b|\bnb\b|\bn\b|\bref|\bkey\b|\bcod|\bclave",
    "year": r"year|\byr\b|\b[auc]y\b|annee|\ban\b|exercice|jahr|\bano\b|\banio|\banyo|ejercicio",
    "date": r"date|datum|fecha|\bdt\b|\bday\b|\btag\b|surven|occur|ocurr",
    "start": r"start|begin|\bfrom\b|incep|effect|effet|debut|\bvon\b|\bab\b|inicio|desde|efecto|last renew",
    "end": r"\bend|\bto\b|until|expir|\bfin\b|echeance|ende\b|\bbis\b|ablauf|hasta|venc|next renew",
    "exposure": r"\bexpo|\bexp\b|durat|duree|dauer|duracion|jahreseinheit|\bje\b"
    r"|(car|vehicle|policy|risk) years|payroll",
    "claim": r"claim|\bclm|loss|sinistr|\bsin\b|schad|schaed|siniestr|accident|unfall|occur|surven|ocurr",
    "count": r"count\b|counts\b|\bcnt|\bnum|\bnb|\bn\b|\bno\b|nombre|anzahl|zahl\b|\banz|cantidad|freq|\bnclaim",
    "cost": r"amount|\bamt|cost|incurred|paid|charge|cout|montant|betrag|aufwand|kosten|hoehe|hohe\b|importe|monto"
    r"|cuantia|pagado|indemn|zahlung\b|severity|reglement",
    "incurred": r"incurred|ultimate|charge|aufwand|total|gesamt|incurrido",
    "premium": r"prem|\bprimes?\b|cotisation|praemie|pramie|beitrag|\bprimas?\b|\bg[we]p\b|price",
    "earned": r"earned|acquise|verdient|devengad",
    "past": r"hist|prior|previous|\bprev|past|\blast\b|anter|vorjahr|vorschad|\bfree|frei"
    r"|no claim|ratio|\br\b|\brate\b",
    "later": r"report|notif|settl|clos|declar|melde|meldung|regul|cierre|payment|valuation|develop",
    "outcome": r"reserve|outstanding|recover|recours|provision|estimate|status|statut|estado|lapse|cancel|storno|resil"
    r"|pure|burning|target",
    "describes": r"birth|naissance|geburt|nacim|licen|permis|matricul|regist|built|constr|baujahr|model|manufact|zulass"
    r"|\bage\b|senior|anciennete",
    "not_cost": r"insured|assure|asegurad|versicherungssumme|\bsum\b|deduct|franchise|excess|selbstbe|franquicia|limit"
    r"|\bpay freq|payment|paiement",
    "rating": r"age\b|alter\b|edad|antig|power|puissance|leistung|potencia|\bkw\b|\bps\b|valu?e|valeur|wert\b|valor"
    r"|insured|assure|asegurad|summe|cov|deduct|franchise|selbstbe|franquicia|weight|poids|gewicht|peso|densi|dichte"
    r"|mile|\bkm\b|kilomet|senior|anciennete|cylind|hubraum|surface|flaeche|superficie",
}


def words(name: str) -> list[str]:
    """VehPower, veh_power and "Veh. power" all give veh and power."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    split = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", plain.replace("º", "o").replace("°", "o"))
    return re.findall(r"[^\W_]+", split.lower())


def topics(name: str) -> set[str]:
    text = " ".join(words(name))
    return {topic for topic, pattern in _TOPICS.items() if re.search(pattern, text)}
