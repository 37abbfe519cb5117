"""What column names mean, in the main European languages."""

import functools
import re
import unicodedata


@functools.lru_cache(maxsize=16_384)
def key(name: str) -> str:
    """A name's letters alone, without case or accents: `5. Adjusted Close*` gives `adjustedclose`."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", name.casefold()) if letter.isalpha())


def keys(words: str) -> tuple[str, ...]:
    """The `key` of each word."""
    return tuple(key(word) for word in words.split())


DATES = keys("""
    date dates datum data fecha dato päivä päivämäärä pvm dátum дата tarih ημερομηνία dlycaldt mthcaldt
    caldt datadate tradedate tradingdate tradingday pricedate businessdate exchangedate asof asofdate
    navdate observationdate enddate periodend weekending weekend monthend handelstag datetime timestamp
    time period yyyymm yyyymmdd yearmonth stichtag zeit periode woche monat semaine mois day week month
    tag jour dag trddt trdmnt
""")
DATE_PARTS = (
    keys("year yr yyyy jahr année año anno ano jaar år rok"),
    keys("month mon mo mm monat mois mes mese maand månad miesiąc"),
    keys("day dd tag jour día giorno dag dzień"),
)
"""The headings of a year, a month and a day."""
STABLE_IDS = keys("permno lpermno gvkey secid")
IDS = keys("""
    ticker tickers symbol symbols tic ric isin cusip sedol wkn asset stock security instrument code id
    name company fund symbole símbolo kürzel aktie titre titolo nom nombre nome naam variable factor
""")
CURRENCY = keys("currency ccy curcd curcdd währung devise moneda divisa valuta waluta moeda")

_ADJUSTED = keys("""
    adjclose adjustedclose closeadj closeadjusted adjusted adjustedclosingprice adjustedcloseprice
    adjcloseprice adjprice adjustedprice priceadjusted adjprc totalreturnindex adjprcwd
""")
_ADJUSTED_MARKS = keys("""
    adj ajust aggiust rettific corrig correg corrett bereinig berichtig korrig angepasst aangep gecorr
    justera justere skoryg oikaist
""")
_ADJUSTED_SHORT = keys("aj agg rett corr ber korr just")
_NEGATIONS = keys("not non no nicht sin niet ej ikke nie não unadjusted unbereinigt")
_PREVIOUS_DAY = keys("pre prev previous prior yesterday veille précédente anterior precedente vortag vorige")
_CLOSE = keys("""
    close closeprice closingprice priceclose closing closelast unadjustedclose schluss schlusskurs
    schlusspreis clôture coursdeclôture fermeture cierre preciodecierre preciocierre chiusura
    prezzodichiusura prezzochiusura fechamento fecho preçodefecho preçodefechamento slot slotkoers
    slutkurs stängningskurs stängning sluttkurs lukkekurs päätöskurssi päätös zamknięcie kurszamknięcia
    záróár závěr закрытие κλείσιμο clot prezzodiriferimento clsprc mclsprc
""")
_PRICE = keys("""
    price prices last lastprice pxlast prc dlyprc mthprc prccd prccm nav kurs zuletzt letzter preis
    dernier derniercours cours prix último precio prezzo preço cotação laatste koers prijs senaste siste
    sidste viimeisin viim ostatnio cena цена prezzoufficiale valeurliquidative valorliquidativo
    rücknahmepreis
""")
_RETURN = keys("""
    ret return returns totalreturn simplereturn dailyreturn weeklyreturn monthlyreturn dlyret mthret
    rendite rendement rendimiento rentabilidad rendimento retorno avkastning dretwd mretwd
""")
_HIGH = keys("""
    high highprice hoch tageshoch höchstkurs haut plushaut máximo máxima massimo hoog hoogste högsta högst
    høy høj ylin najwyższy hiprc
""")
_LOW = keys("""
    low lowprice tief tagestief tiefstkurs bas plusbas mínimo mínima minimo laag laagste lägsta lägst lav
    alin najniższy loprc
""")
_VOLUME = keys("""
    volume pxvolume vol totalvolume adjvolume volumen volumi volym volum wolumen umsatz stück stücke stuecke
    turnover объём quantité quantità omzet omsättning omsætning omsetning antal antall vaihto obrót
""")
_OTHER = keys("""
    open openprice openingprice eröffnung eröffnungskurs erster ouverture ouv apertura abertura opening
    otwarcie bid ask averageprice vwap trades change changepercent chg var variation dividend dividends
    dividendamount divcash stocksplits splits splitcoefficient splitfactor capitalgains repaired openint
    adjopen adjhigh adjlow pxopen pxhigh pxlow prevclose previousclose marketcap shrout cfacpr retx dlret
    öppen åpning åbning avaus ausgabepreis actifnet ajexdi ajexm trfd trfm cshoc cshtrd
    opnprc mopnprc preclose amount
""")
_QUALIFIERS = keys("split splits dividend dividends div and for")
_GENERIC_NAMES = keys("value level index wert valeur valor valore waarde")
_CASH = keys("rf riskfree riskfreerate")
# Words for a yearly rate, and the usual codes of bills' yields and of overnight and interbank rates.
_YEARLY = re.compile(
    r"\b(?:yields?|annual(?:i[sz]ed)?|per (?:annum|year)|p\.a|(?:[dw]?tb|[dw]?gs|us[dg]{1,2})\d+[a-z]{0,3}|"
    r"irx|dff|effr|fed ?funds|sofr|sonia|saron|estr|eonia|[a-z]{1,3}ibor\w*|ir3tib\w+)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*[)\]]|(?:\b[ie]n )?(?:\b(?:USD|EUR|GBP|CHF|SEK|NOK|DKK|PLN)|[€$£])$")

_FIELDS = {
    word: meaning
    for meaning, words in (
        ("adjusted", _ADJUSTED),
        ("close", _CLOSE),
        ("price", _PRICE),
        ("return", _RETURN),
        ("high", _HIGH),
        ("low", _LOW),
        ("volume", _VOLUME),
        ("other", _OTHER),
    )
    for word in words
}
VALUE_FIELDS = {"prices": ("adjusted", "close", "price"), "returns": ("return",)}
"""The meanings that can supply each kind of number, best first."""


def field(name: str) -> str | None:
    """What a column of a one-asset table holds: `adjusted`, `close`, `price`, `return`, ... or None."""
    # Alpha Vantage numbers its fields, and Yahoo's pages run a footnote into the heading.
    name = re.sub(
        r"^\d+\.\s|(?<=close)\s+(?:adjusted )?close price adjusted for.*", "", name, flags=re.IGNORECASE
    )
    if re.search(r"\d", name):
        return None
    whole = key(name)
    if whole in _FIELDS:
        return _FIELDS[whole]
    # Without its full stop, an abbreviation such as AGG is more likely a ticker, as it is in AGG.Close.
    words = _words(
        re.sub(r"[^\W_]+\.(?!\w)", lambda word: "adj " if key(word[0]) in _ADJUSTED_SHORT else word[0], name)
    )
    unmarked = [word for word in words if not word.startswith(_ADJUSTED_MARKS)]
    rest = "".join(word for word in unmarked if word not in _QUALIFIERS + _NEGATIONS)
    if len(unmarked) < len(words) and rest in _CLOSE + _PRICE:
        return "close" if set(words) & set(_NEGATIONS) else "adjusted"
    return _FIELDS.get(key(_UNIT.sub("", name)))


def _words(name: str) -> list[str]:
    return [key(word) for word in re.findall(r"[^\W_]+", name)]


def may_be_adjusted(name: str) -> bool:
    """Whether a name that `field` does not know may still be that of an adjusted price."""
    words = _words(name)
    marked = any(word.startswith(_ADJUSTED_MARKS) for word in words)
    priced = any(word in _CLOSE + _PRICE or word.startswith(("adjclose", "adjprice")) for word in words)
    return field(name) is None and (
        (marked and priced) or re.search("tot(?:al)?returnindex", key(name)) is not None
    )


def may_be_close(name: str) -> bool:
    """Whether a name that `field` does not know speaks of the same day's close."""
    words = set(_words(name))
    return field(name) is None and bool(words & set(_CLOSE)) and not words & set(_PREVIOUS_DAY)


def may_be_ticker(name: str) -> bool:
    """Whether a field's name is short enough to be a stock's, as OPEN and LOW are."""
    return len(name) <= 4 and name.isascii()


def is_nameless(name: str) -> bool:
    """Whether the only column of a table has a name that says nothing about whose numbers they are."""
    return not name or key(name) in _GENERIC_NAMES


def is_cash(name: str) -> bool:
    """Whether `name` is that of the risk-free rate."""
    return key(name) in _CASH and not re.search(r"\d", name)


def says_yearly(text: str) -> bool:
    """Whether a heading or a title speaks of a rate that is quoted by the year."""
    return _YEARLY.search(text.replace("_", " ")) is not None


def is_date_word(name: str) -> bool:
    """Whether `name` heads a column of dates."""
    return not re.search(r"\d", name) and key(re.sub(r"[(\[].*", "", name)) in DATES
