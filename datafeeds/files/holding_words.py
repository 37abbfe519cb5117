"""What the headings and labels in a table of holdings mean. Only whole phrases count, never a part of one."""

import re

from datafeeds import vocabulary
from datafeeds.files.numbers import CURRENCY_CODES
from datafeeds.vocabulary import key, keys

_UNITS = {
    word: unit
    for unit, words in {
        "weight": """
            weight weights fraction currentweight portfolioweight weighting allocation currentallocation
            gewicht gewichtung poids pondération peso weging vikt
        """,
        "percent": "percent percents percentage pct prozent pourcentage porcentaje percentuale",
        "value": """
            value values marketvalue currentvalue positionvalue totalvalue currentmarketvalue mktval mktvalue
            marketval curval holdingvalue valuation wert marktwert kurswert depotwert valeur valorisation
            valor valordemercado valore controvalore waarde marktwaarde värde marknadsvärde verdi værdi arvo
            wartość
        """,
        # Some brokers mean money by these, and others shares.
        "amount": "amount betrag montant importe importo bedrag",
        "shares": """
            shares quantity qty units numberofshares sharesheld stück stücke stückzahl anzahl quantité
            cantidad quantità aantal antal
        """,
    }.items()
    for word in keys(words)
}
_OF_THE_WHOLE = keys(
    "ofaccount ofacct ofportfolio oftotal ofnav ofassets ofnetassets ofholdings portfolio anteil"
)
_CODES = "|".join(sorted(CURRENCY_CODES))
_PERCENT = re.compile(r"(?:\b[ie]n )?%|\b(?:in )?(?:percent(?:age)?|pct)\b", re.IGNORECASE)
_CURRENCY = re.compile(rf"(?:\b[ie]n )?(?:\b(?:{_CODES})\b|[$€£¥])", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_TOTALS = keys("""
    total totals sum subtotal grandtotal accounttotal totalaccount portfoliototal totalportfolio
    positionstotal totalvalue totalmarketvalue summe gesamt gesamtsumme gesamtwert totale totaal
    totalt summa suma
""")
_CASH_DESCRIPTIONS = keys("heldinmoneymarket cashandmoneymarket")
_CASH = _CASH_DESCRIPTIONS + keys("""
    cash cashbalance totalcash cashcashinvestments cashandcashinvestments cashandcashequivalents
    cashcashequivalents cashequivalents cashandequivalents cashcashfund pendingactivity bargeld barbestand
    kasse liquidität guthaben verrechnungskonto liquidités espèces efectivo liquidità contanti kontanter
""")


def unit_of(heading: str) -> str | None:
    """`weight`, `percent`, `value`, `shares`, `amount` for money or shares, or None for any other column."""
    heading = heading.replace("_", " ")
    words = key(_BRACKETS.sub("", _CURRENCY.sub("", _PERCENT.sub("", heading))))
    unit = _UNITS.get(words)
    if _PERCENT.search(heading):
        return "percent" if unit in ("weight", "value") or words in ("", *_OF_THE_WHOLE) else None
    return "value" if unit == "amount" and has_currency(heading) else unit


def has_currency(heading: str) -> bool:
    """Whether a heading names the currency of its column."""
    return _CURRENCY.search(heading.replace("_", " ")) is not None


def names_assets(heading: str) -> bool:
    """Whether this heads the assets' names."""
    return key(heading) in vocabulary.IDS


def names_currencies(heading: str) -> bool:
    """Whether this heads each row's currency."""
    return key(heading) in vocabulary.CURRENCY


def is_total(label: str) -> bool:
    """Whether a row with this label sums up others."""
    return _phrase(label) in _TOTALS


def is_cash(label: str) -> bool:
    """Whether a row with this label is cash: `Cash`, `(cash)`, `USD cash` or `EUR`."""
    return label in CURRENCY_CODES or key(label) in _CASH or _phrase(label) in _CASH


def describes_cash(text: str) -> bool:
    """Whether a row with this in any cell is cash, whatever its symbol."""
    return key(text) in _CASH_DESCRIPTIONS


def _phrase(label: str) -> str:
    return key(_BRACKETS.sub("", _CURRENCY.sub("", label)))
