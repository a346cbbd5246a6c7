"""What a column's name hints at, in English, French, German, Spanish and Portuguese."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import takewhile

# A pattern is searched for in a name's lower-case words, so that it finds compounds. \b keeps a short word whole.
_TOPICS = {
    "policy": r"polic[ye]|poliza|\bpol\b|\bpolno|idpol|contra[ct]|vertrag|\bvsnr|\bvnr\b|schein|certificat",
    "id": r"\bid|[^a]id\b|\bnum|num\b|nummer|\bno\b|nr\b|\bnb\b|\bn\b|\bref|\bkey\b|\bclave|kennung",
    "year": r"year|\byr\b|\b[auc]y\b|annee|\ban\b|exercice|jahr|\bano\b|\banio|\banyo|ejercicio",
    "period": r"quarter|\bqtr|trimestre|quartal|\bperiod[eo]?\b|\bwave\b|\btime\b",
    "date": r"date|datum|fecha|\bdt\b|\bday\b|\btag\b|surven|occur|ocurr",
    "start": r"start|\bbeg|beginn|\bfrom\b|incep|\beff|debut|\bvon\b|\bab\b|inicio|desde|efecto|anfang"
    r"|(last|dernier|letzt|ultim)\w* (renew|renouv|verlang|erneuer|renov|echeance|venc)",
    "end": r"\bend|\bto\b|until|expir|\bfin\b|echeance|ende\b|\bbis\b|ablauf|hasta|venc"
    r"|(next|prochain|nachst|naechst|proxim)\w* (renew|renouv|verlang|erneuer|renov)",
    "cancel": r"cancel|terminat|resili|storn|kundig|kuendig|anula|annul",
    "exposure": r"\bexpo|\bexp\b|jahreseinheit|\bje\b|(car|vehicle|policy|risk|insured) years|payroll|masse salariale"
    r"|salaires|masa salarial|entgeltsumme|lohnsumme"
    r"|nomina\b|\bexpp?days|^ee$|\bon risk|year frac|risikojahr|annees? (police|assurance)",
    "payroll": r"payroll|salar|entgelt|lohn|nomina\b|wages|turnover",
    "volume": r"holders$|^insureds?$|policies|polices$|polizas|contrac?ts|vertra?ege|vertrage|\blives\b"
    r"|vehicles|\brisks\b|risiken|^population$|effectif|assures$|segurados|versicherte$|employees|hours|heures"
    r"|stunden|horas|^service$|^weights$|^(n|nb|num) ?pol$|\bunits\b|members",
    "duration": r"durat|duree|dauer|duraci?[oa]|vigencia|laufzeit|days\b|\bjours\b|tage\b|\bdias\b|months"
    r"|\bmois\b|monate|meses|\byears\b|\byrs\b|\btime\b|tiempo|\btemps\b|\bzeit|weeks|semaines|wochen|semanas",
    "weeks": r"weeks|semaines|wochen|semanas",
    "covered": r"cover(ed|age)?\b|insured|enrol|eligib|\bmember\b|in force|(on|at) risk|\bactive|couver|assures?\b"
    r"|versichert|cubiert|cobertura|asegurad",
    "commission": r"comm?iss?ion|comissao|brokerage|courtage",
    "days": r"days\b|\bjours\b|tage\b|\bdias\b",
    "months": r"months|\bmois\b|monate|meses",
    "claim": r"claim|\bclm|loss|sinistr|\bsin\b|schad|schaed|siniestr|accident|unfall|occur|surven|ocurr|perte|verlust"
    r"|perdida|reclama|indeniz|injuries|incident|skad",
    "count": r"count\b|counts\b|\bcnt|\bnum|\bnb|\bn\b|\bno\b|nombre|anzahl|zahl\b|\banz|cantidad|fre[qc]|\bnclaim"
    r"|\bind\b|indi[ck]a|\bflag|\bqtd|quantidade|\baa?ntal|\bantskad"
    r"|\b(visits|stays|admissions|consultations|prescriptions|episodes)\b",
    "cost": r"amount|\bamt|cost|cst\b|incurred|paid|charge|cout|montant|betrag|aufwand|kost"
    r"|custo\b|indeniz|hoehe|hohe\b|importe"
    r"|monto|cuantia|pagad|indemn|zahlung(en)?\b|severity|reglement|\bpayments?\b|paiement|\bpagos?\b|\bpaye|\bregle\b"
    r"|gezahlt|bezahlt|incurrido|\bloss(es)?$|expense|\balae|ultimate|\bfees?\b",
    "incurred": r"\bincur|ultimate|(?<!billed )\bcharge\b|aufwand",
    "expense": r"expense|\balae|\bfees?\b|legal|defen[cs]e|frais|gastos|honorar",
    "indemnity": r"indemn|indeniz|\bloss\b",
    "movement": r"(this|in|current) (month|period|quarter)|movement|\bchange|increm|\bmtd\b|du mois|del mes",
    "cumulative": r"\bcum|to date|\bitd\b|kumul|acumul",
    "initial": r"\binitial|\boriginal|\bfirst",
    "total": r"\btot|gesamt",
    "origin": r"origin\b|accident|\bacc\b|\b[au]y\b|\buw|underwriting|surven|anfall|ocurr",
    "paid": r"paid|\bpaye|\bregle|zahlung|gezahlt|bezahlt|pagad|\bpagos?\b|payment|paiement",
    "reserve": r"reserv|outstanding|\bo ?s(lr)?\b|\brbns\b|provision|ruckstell|rueckstell|pendiente"
    r"|(?<!initial )(?<!original )(?<!first )estimate",
    "recovery": r"recover|recours|salvage|subrog|regress|recobro",
    "average": r"\bavg|average|\bmean\b|moyen|durchschn|mittl|medio\b|promedio|severity|per claim",
    "premium": r"prem(?!ier|is)|\bprimes?\b|cotisation|praemie|pramie|beitrag|\bprimas?\b|\bg[we]p\b",
    "earned": r"earned|acquise|verdient|devengad",
    "past": r"hist|prior|previ|\bprev|past|\blast\b|anter|anteced|preced|passe|vorjahr|vorschad|fruher|frueher|\bfree"
    r"|frei|no claim|sans sin|sin sin|\bratio|\br\b|\blag|\bold|\bly\b|\b\d+ ?(y|yrs?|years|ans|jahre|anos)\b",
    "later": r"report|notif|settl|clos|declar|melde|meldung|regul|cierre|payment|paiement|zahlung|\bpago|valuation"
    r"|develop|\bpaid|reglement|abwick|liquid|finali[sz]|\bfin (date|mth|month|year)",
    "delay": r"delay|\blag\b|delai|verzug|demora|\bop time|(days|months|time) (to|open)",
    "transaction": r"payment|paiement|zahlung|\bpago|\bpaid (on|date)|date paid|reglement|transa|buchung|movement",
    "valuation": r"valuation|evaluation|\bas (at|of)|snapshot|stichtag|arrete|valoracion|inventaire"
    r"|bordereau|report(ing)? (month|period|quarter)",
    "outcome": r"(?<!marital )(?<!employment )(?<!civil )(status|statut|estado)(?! (civil|marit|matrim))"
    r"|lapse|burning|target|\bpure\b|renewed|churn|\bbaja\b|\bchute",
    "rate": r"\brate\b|\btaux|kurs|\bfx\b|cambio",
    "void": r"reject|rejet|denied|declin|\bvoid|refus|repudiat|abgelehnt|rechaz|deneg",
    "terms": r"deduct|franchise|excess|selbstbe|franquicia|limit|insured|assure|asegurad|summe|\brank|\brang",
    "since": r"birth|\bborn|\bdob\b|naissance|geburt|nacim|licen|permis|carnet|fuhrersch|fuehrersch|matricul|regist"
    r"|built|constr|baujahr|model|manufact|zulass|circulation|\bveh",
    "birth": r"birth|\bborn|\bdob\b|naissance|geburt|nacim",
    "not_cost": r"insured|assure|asegurad|versicherungssumme|\bsum\b|deduct|franchise|excess|selbstbe|franquicia|limit"
    r"|val(u?e)?\b|valeur|wert\b|valor\b|\bcov\b|\bcoverage\b|income|salar|price|\brank|\brang",
    "rating": r"\b(driv|veh|lic|car|pol|clm)?age\b|alter\b|edad|antig|power|puissance|leistung|potencia"
    r"|\bkw\b|\bps\b|valu?e|\bval\b|valeur|wert\b|valor"
    r"|insured|assure|asegurad|summe|cov\b|deduct|franchise|selbstbe|franquicia|weight|poids|gewicht|peso|densi|dichte"
    r"|mile|\bkm\b|kilomet|senior|anciennete|tenure|cylind|hubraum|surface|flaeche|superficie|bonus|malus|score"
    r"|\bidade|tonnage|length|floor|\bsq ?(ft|m)\b",
    "tenure": r"senior|ancien|tenure|antigued|loyal|kundendauer|zugehoerig|years? (as|with)",
    "code": r"\bcod|code\b|\bzip|\bplz|postal|class|klasse|clase|categ|kategor|type|\btyp|tipo|region|\bzon|\barea"
    r"|group|grupp|grupo|\bstate|depart|county|brand|marque|marke|marca|model|occup|agen[ct]|territ",
    "cover": r"\bcover|guarant|garant|peril|gefahr|deckung|cobertura|sparte",
    "latitude": r"\blat\b|latitud|breite",
    "longitude": r"\blong?\b|\blng\b|longitud|langengrad|laengengrad",
}
YES = r"(?i)1|y|yes|true|t|x|o|oui|j|ja|s|si|sí|sim"
"""A pattern for the values that say yes."""
_LINKS = ("of", "in", "on", "at", "the", "de", "du", "des", "en", "der")
_OPAQUE = r"([a-z]{0,2}|var|variable|col|column|field|feature|feld|champ|campo) ?\d*"


def words(name: str) -> list[str]:
    """Return a name's words. VehPower, veh_power and "Veh. power" all give veh and power."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    split = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", plain.replace("º", "o").replace("°", "o"))
    return re.findall(r"[^\W_]+", split.lower())


def topics(name: str) -> set[str]:
    """Return the topics that a name hints at, such as "policy" and "id" for PolicyNo."""
    text = " ".join(words(name))
    return {topic for topic, pattern in _TOPICS.items() if re.search(pattern, text)}


def is_opaque(name: str) -> bool:
    """Return whether a name says nothing at all, as V12 and column_3 do."""
    return bool(re.fullmatch(_OPAQUE, " ".join(words(name)))) and not topics(name)


def other_words(name: str, *of_topics: str) -> list[str]:
    """Return the words of a name that hint at none of some topics, and are no mere links such as "of"."""
    return [word for word in words(name) if topics(word).isdisjoint(of_topics) and word not in _LINKS]


def differing_words(names: Sequence[str]) -> list[str]:
    """Return each name without the words that they all have, or if they are one word each, without their start."""
    alike = len([*takewhile(lambda letters: len(set(letters)) == 1, zip(*map(str.lower, names), strict=False))])
    if alike > 2 and all(len(words(name)) == 1 for name in names):
        return ["_".join(words(name[alike:])) for name in names]
    shared = set.intersection(*(set(words(name)) for name in names))
    return ["_".join(word for word in words(name) if word not in shared) for name in names]
