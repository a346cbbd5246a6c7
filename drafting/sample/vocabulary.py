"""What a column's name hints at, in English, French, German and Spanish."""

import re
import unicodedata
from collections.abc import Sequence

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
    r"|nomina\b|\bon risk|year frac|risikojahr|annees? (police|assurance)",
    "duration": r"durat|duree|dauer|duracion|laufzeit|\bdays\b|\bjours\b|tage\b|\bdias\b|months|\bmois\b|monate|meses"
    r"|\byears\b|\byrs\b|\btime\b|tiempo|\btemps\b|\bzeit",
    "days": r"\bdays\b|\bjours\b|tage\b|\bdias\b",
    "months": r"months|\bmois\b|monate|meses",
    "claim": r"claim|\bclm|loss|sinistr|\bsin\b|schad|schaed|siniestr|accident|unfall|occur|surven|ocurr|perte|verlust"
    r"|perdida|reclama",
    "count": r"count\b|counts\b|\bcnt|\bnum|\bnb|\bn\b|\bno\b|nombre|anzahl|zahl\b|\banz|cantidad|fre[qc]|\bnclaim"
    r"|\bind\b|indi[ck]a|\bflag",
    "cost": r"amount|\bamt|cost|cst\b|incurred|paid|charge|cout|montant|betrag|aufwand|kosten|hoehe|hohe\b|importe"
    r"|monto|cuantia|pagad|indemn|zahlung(en)?\b|severity|reglement|\bpayments?\b|paiement|\bpagos?\b|\bpaye|\bregle\b"
    r"|gezahlt|bezahlt|incurrido|\bloss(es)?$|expense|\balae|ultimate",
    "paid": r"paid|\bpaye|\bregle|zahlung|gezahlt|bezahlt|pagad|\bpagos?\b|payment|paiement",
    "reserve": r"reserv|outstanding|\bos(lr)?\b|provision|ruckstell|rueckstell|pendiente"
    r"|(?<!initial )(?<!original )(?<!first )estimate",
    "recovery": r"recover|recours|salvage|subrog|regress|recobro",
    "average": r"\bavg|average|\bmean\b|moyen|durchschn|mittl|medio\b|promedio|severity|per claim",
    "premium": r"prem(?!ier|is)|\bprimes?\b|cotisation|praemie|pramie|beitrag|\bprimas?\b|\bg[we]p\b",
    "earned": r"earned|acquise|verdient|devengad",
    "past": r"hist|prior|previ|\bprev|past|\blast\b|anter|anteced|preced|passe|vorjahr|vorschad|fruher|frueher|\bfree"
    r"|frei|no claim|sans sin|sin sin|\bratio|\br\b|\blag|\bold|\bly\b|\b\d+ ?(y|yrs?|years|ans|jahre|anos)\b",
    "later": r"report|notif|settl|clos|declar|melde|meldung|regul|cierre|payment|paiement|zahlung|\bpago|valuation"
    r"|develop|\bpaid|reglement|abwick|liquid",
    "transaction": r"payment|paiement|zahlung|\bpago|\bpaid (on|date)|date paid|reglement|transa|buchung|movement",
    "valuation": r"valuation|evaluation|\bas (at|of)|snapshot|stichtag|arrete|valoracion|inventaire",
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
    "rating": r"\b(driv|veh|lic|car|pol)?age\b|alter\b|edad|antig|power|puissance|leistung|potencia"
    r"|\bkw\b|\bps\b|valu?e|\bval\b|valeur|wert\b|valor"
    r"|insured|assure|asegurad|summe|cov\b|deduct|franchise|selbstbe|franquicia|weight|poids|gewicht|peso|densi|dichte"
    r"|mile|\bkm\b|kilomet|senior|anciennete|tenure|cylind|hubraum|surface|flaeche|superficie|bonus|malus|score",
    "tenure": r"senior|ancien|tenure|antigued|loyal|kundendauer|zugehoerig|years? (as|with)",
    "code": r"\bcod|code\b|\bzip|\bplz|postal|class|klasse|clase|categ|kategor|type|\btyp|tipo|region|\bzon|\barea"
    r"|group|grupp|grupo|\bstate|depart|county|brand|marque|marke|marca|model|occup|agen[ct]|territ",
    "cover": r"\bcover|guarant|garant|peril|gefahr|deckung|cobertura|sparte",
    "latitude": r"\blat\b|latitud|breite",
    "longitude": r"\blong?\b|\blng\b|longitud|langengrad|laengengrad",
}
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


def differing_words(names: Sequence[str]) -> list[str]:
    """Return each name without the words that they all have."""
    shared = set.intersection(*(set(words(name)) for name in names))
    return ["_".join(word for word in words(name) if word not in shared) for name in names]
