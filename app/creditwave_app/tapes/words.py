"""Every word that the readers know. Headers are written without case, spaces or accents."""

import re


def _set(text: str) -> set[str]:
    return set(text.split())


def _joined(first: set[str], second: set[str]) -> set[str]:
    """Each word of one set with each of the other, either way round."""
    return {word for a in first for b in second for word in (a + b, b + a)}


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE | re.VERBOSE)


# Roles

_PARTIES = _set("obligor counterparty borrower customer client issuer company cp")
_PD = _set("pd probabilityofdefault defaultprobability probdefault defaultprob")
_LGD = _set("lgd lossgivendefault")
_RECOVERY = _set("recovery recoveryrate")
_ONE_YEAR = _set("1y 1yr 1year 12m 12month 12months oneyear annual")
_SD = _set("sd std stdev stddev standarddeviation vol volatility sigma")
_DRAWN = _set("drawn outstanding balance principal")
_UNDRAWN = _set("undrawn unused unfunded undisbursed unutilised unutilized offbalance")
_UNDRAWN |= {"offbalancesheet"}
_SUMS = _set("amount balance exposure commitment commitments limit line")
_IN_USE = _set("final current regulatory reg irb basel effective applied estimate estimated")
_AVERAGE = _set("average avg mean weightedaverage mid midpoint")
QUALIFIED_PD = _joined(_PD, _IN_USE | _AVERAGE | _set("ttc pit obligor borrower"))
_AGENCIES = _set("sp moodys moody fitch agency external obligor issuer borrower risk current")

# Per role, its usual headers in ranks: a later rank serves only if no column has an earlier one.
USUAL: dict[str, list[set[str]]] = {
    "id": [
        {party + word for party in _PARTIES for word in ("id", "number", "no", "code", "key")},
        _set("id identifier lei"),
        _PARTIES | {"債務者"},
        _set("number no nr"),
    ],
    "name": [
        _set("name names 名前 名称 債務者名") | {party + "name" for party in _PARTIES},
        _PARTIES | {"債務者"},
    ],
    "exposure": [
        _set("exposure exposures ead exposureatdefault エクスポージャー 与信額"),
        _set("exposureamount eadamount totalexposure creditexposure netexposure"),
        _set("amount balance outstanding outstandingbalance notional principal"),
        _joined(_DRAWN, _set("amount balance current principal"))
        | _joined(_set("drawn onbalance onbalancesheet"), _set("exposure amount"))
        | _set("exposurevalue exposition exposicion esposizione exposicao encours obligo saldo")
        | _set("forderung betrag montant importe importo inanspruchnahme 残高"),
        _joined(_set("ead exposure"), _IN_USE | _set("amt value total postcrm"))
        | _joined(_set("current outstanding unpaid"), _set("principalbalance loanbalance upb bal"))
        | _set("upb loanbalance principalbalance outstandingamt bookvalue")
        | _set("carryingamount grosscarryingamount carryingvalue"),
    ],
    "pd": [
        _PD,
        _set("pd1y 1ypd pd1yr pd12m oneyearpd annualpd defaultrate デフォルト確率"),
        _joined(_PD | {"defaultrate"}, _ONE_YEAR)
        | _set("ausfallwahrscheinlichkeit probabilitededefaut probabilitadidefault")
        | _set("probabilidaddeincumplimiento ausfallrate tauxdedefaut"),
        QUALIFIED_PD,
    ],
    "rating": [
        _set("rating creditrating internalrating ratinggrade 格付"),
        {"grade"},
        _joined(_AGENCIES, _set("rating grade"))
        | _set("ratingclass notation calificacion bonitat"),
    ],
    "lgd": [
        _LGD | {"デフォルト時損失率"},
        _set("severity lossseverity"),
        _set("verlustquote perteencasdedefaut severidad")
        | _joined(_LGD, _set("mean expected average avg")),
        _joined(_LGD, _IN_USE | _AVERAGE | _set("downturn facility")),
    ],
    "lgd_sd": [_joined(_LGD, _SD) | _joined(_SD, {"oflgd"}), _joined(_RECOVERY, _SD)],
    "recovery": [
        _RECOVERY | _joined(_RECOVERY, _set("expected assumed mean average assumption")),
        _set("recoveryrates recrate erlosquote verwertungsquote tauxderecouvrement 回収率")
        | _set("tasaderecuperacion recuperacion tassodirecupero taxaderecuperacao 1lgd"),
    ],
    "undrawn": [
        _UNDRAWN | _joined(_UNDRAWN, _SUMS) | _set("offenezusage freielinie horsbilan nontire")
    ],
    "limit": [
        _set("limit creditlimit facilitylimit commitment committed committedamount"),
        _set("creditline lineamount facilitysize"),
    ],
    "ccf": [_set("ccf creditconversionfactor conversionfactor leq ugd usagegivendefault")],
    "count": [{"count"}],
    "rho": [_set("rho ρ assetcorrelation assetcorr"), _set("correlation rsq rsquared")],
    "asset_class": [_set("assetclass exposureclass baselclass irbclass baselassetclass")],
    "sector": [
        _set("sector sectorname 業種"),
        _set("industry industrysector sectorcode"),
        _set("branche sektor secteur settore setor"),
    ],
}
# Last of all, a header serves if it has a word of each set, and none that is contrary.
LOOSELY = {
    "undrawn": [_UNDRAWN | _set("available headroom obs")],
    "limit": [_set("limit commitment commitments committed sanctioned authorised authorized")],
    "ccf": [{"ccf"}],
    "lgd_sd": [_set("lgd recovery"), _SD | {"deviation"}],
}
ROLES = [*USUAL, "loadings"]

# Not S1 or A: other tools keep CreditRisk+ sector weights under those, which are no loadings.
LOADING = _pattern(
    r"""(?:factor[\W_]*)?loadings?(?![a-z])[\W_]*(.*)
    |(.*?)[\W_]+loadings? | (?:beta|factor|f)[\W_]*(\d+)"""
)

# A header with one of these words may hold the role, whatever else it says ...
HINTS = {
    "exposure": _set("exposure ead"),
    "pd": {"pd"},
    "lgd": {"lgd"},
    "recovery": _set("recovery recoveries rr recov recouvrement"),
    "rating": {"rating"},
    "rho": {"rho"},
}
# ... unless it also has one of these, which make it something else.
_OTHER_TIMES = _set("previous prior prev last old original origination initial forecast opening")
_OTHER_CASES = (
    _set("stress stressed adverse change delta floor cap min max lower upper variance") | _SD
)
_ABOUT = _set("id date model type class code flag method source band bucket rank status outlook")
_OTHER = _OTHER_TIMES | _OTHER_CASES | _ABOUT | _set("weighted contribution")
CONTRARY = {
    "id": _set("loan facility account contract deal"),
    "exposure": _OTHER | _UNDRAWN | _set("off limit collateral secured guaranteed share lcy local"),
    "pd": _OTHER | _set("lifetime life lt cumulative cum marginal monthly quarterly guarantor"),
    "lgd": _OTHER,
    "recovery": _OTHER | _set("amount fee cost costs lag time"),
    "rating": _OTHER_TIMES | _set("date outlook model source watch country"),
    "rho": _OTHER,
    **dict.fromkeys(
        ("undrawn", "limit"), _OTHER | _set("fee rate share % days country collateral")
    ),
    "ccf": _OTHER,
}
LGD_VARIANCE = _joined(_LGD | _RECOVERY | {"oflgd"}, _set("variance var"))
MISLEADING = _set("lifetime cumulative stress stressed undrawn unused limit sd std")
DRAWN = _DRAWN | _set("used utilised utilized disbursed funded drawnamount inanspruchnahme saldo")
NO_GROUPS = ("name", "undrawn", "limit", "ccf", "recovery")  # roles whose column is no group

# Units

UNITS = {
    "‱": _set("‱ bp bps basispunkte basispunkten"),
    "‰": _set("‰ permille promille"),
    "%": _set("% pct perc percent percents percentage percentages prozent procent pp")
    | _set("pourcent pourcentage porcentaje porciento percentuale"),
}
FRACTION = _set("fraction fractions decimal decimals ratio")
CURRENCIES = _set("usd eur jpy gbp chf cny rmb cad aud nzd hkd sgd sek nok dkk pln czk inr brl zar")
SCALES = {
    1e3: _set("k thousand thousands 000 000s tsd teur"),
    1e6: _set("m mn mm mio million millions"),
    1e9: _set("bn billion billions mrd"),
}
NOT_A_NAME = set().union(*UNITS.values(), *SCALES.values(), CURRENCIES, {"in"})
SCALE_COLUMN = _set("unit units scale multiplier einheit amountunit exposureunit eadunit")
CONVERTED = CURRENCIES | _set("teur base reporting equivalent converted")
SHARE_ROLES = _set("pd lgd recovery ccf rho")
OTHER_PERCENTAGES = _set("interest coupon yield share ltv growth margin spread")
UNIT_ROW = NOT_A_NAME | FRACTION | _set("en unit units einheit unite points p a years year text")

# Columns that change what a row means, by their header

PARTIES = _PARTIES | _set("cust cpty cpt ctpy cparty obl borr debtor entity party member")
PARTIES |= _set("kunde kunden kreditnehmer schuldner partner cliente deudor debiteur klant")
PARTIES |= _set("emprunteur contrepartie controparte 顧客 取引先")
NUMBERED = _set("id number no nr num code key ref reference identifier nummer numero codigo")
NUMBERED |= _set("cod codice 番号 コード")
_LOANS = _set("loan facility account acct contract deal position trade credit asset exposure bond")
_LOANS |= _set("konto kredit darlehen vertrag vertrags pret contrat prestamo contrato pool")
BORROWER = _joined(PARTIES, NUMBERED) | _set("cif cifno cifnumber cifid kundennr")
MAYBE_BORROWER = (PARTIES - _set("entity member partner")) | _set("ticker taxid ssn siren")
MAYBE_BORROWER |= _joined(PARTIES, _set("name nom nombre nome uid hash")) | {"lei"}
MAYBE_BORROWER |= _joined(_set("group household relationship konzern"), NUMBERED - {"code"})
_PARENTS = _set("parent ultimateparent parentcompany obligorgroup borrowergroup gcc")
MAYBE_BORROWER |= _joined(_PARENTS, NUMBERED | {"name"}) | _set("ultimateparent parentcompany")
REFERENCE = _joined(_LOANS, NUMBERED) | _set("isin cusip ref reference")
MAYBE_REFERENCE = _set("loan facility account contract deal position")  # if no two are alike
CATEGORIES = _set("type segment sector industry country zip postal state region rating class of")
CATEGORIES |= _set("category status phone group branch officer manager risk size")
NUMBER_OF = _set("number no nr nb num n count cnt qty anzahl nombre numero aantal")
COUNTABLE = _set("obligors borrowers loans accounts customers clients counterparties names cards")
COUNTABLE |= _set("contracts exposures facilities debtors mortgages firms issuers credits kredite")
COUNTABLE |= _set("kunden kreditnehmer schuldner vertrage konten prets emprunteurs contrats")
COUNTABLE |= _set("prestamos clientes deudores clienti leningen accts custs")
OTHER_COUNTS = _set("open previous prior other delinquent late past defaulted default closed")
POOL = COUNTABLE - _set("names exposures") | _set("n poolsize anzahl 件数 先数")
POOL |= _joined(_PARTIES | _LOANS | {"name"}, _set("count cnt"))
CURRENCY = _pattern(r"currency|ccy|^curr?$|^fx$|wahrung|devise|moneda|divisa|valuta|moeda|通貨")
SNAPSHOT = _pattern(
    r"""report(?:ing)?(?:date|dt|period|month|quarter|year)|asof|^asat|snapshot|cutoff|scenario
    |(?:reference|ref|valuation|position|balance|business|data|observation|cob)(?:date|period)
    |(?:period|month|quarter|year)end$|stichtag|berichtsdatum|szenario|arrete|fechadecorte
    |peildatum|datadiriferimento|基準日"""
)
PERIOD = _pattern(
    r"^(?:dates?|day|month|quarter|year|period|time|timestamp|datum|fecha|日付|年月)$"
)
OTHER_DATES = _pattern(
    r"""matur|orig|start|^end|expir|issue|open|due|sign|disburs|approv|vintage|birth|review|next
    |rating|score|collateral|property|financial|fallig|echeance|venc"""
)
OWNER = _pattern(
    r"^(?:bank|lender|institution|institut|banque|banco|mdb|fund|version|run)(?:name|id)?$"
)
SIDE = _pattern(
    r"direction|^side$|longshort|buysell|^sign$|^ls$|^bs$|^position$|protection|richtung|^sens$"
    r"|^drcr$|^debitcredit$"
)
TERM = _pattern(r"term|matur|tenor|duration|horizon|name")

# Labels in cells

SIDE_OF_A_HEDGE = _pattern(
    r"short|s|sell|sold|buy|buyer|bought|b|-1|cr?|credit|kauf|verkauf|achat|vente"
)
HEDGE = _pattern(
    r"""^(?:(?:cds\ |credit\ )?hedge|absicherung|sicherungsnehmer|guarantee\ received)$
    |^short(?:\ (?:position|bond|sale))?$|\bshort\)?$
    |(?=.*\b(?:cds|protection|proteccion|default\ swap)\b)
     .*\b(?:bought|buy|buyer|purchased?|hedge|gekauft|kauf|achat|achetee?|comprada)\b
    |\blong\ (?:protection|cds)\b"""
)
RETAIL = {
    "revolving": _pattern(
        r"qrre|qualif\w+\ revolving|retail.*revolv|revolv.*retail|\bcards?\b|karte"
    ),
    "mortgage": _pattern(
        r"mortgage|residential|home\ loan|housing\ loan|\brre\b|hypothe|hipotec|baufinanz"
        r"|retail.*secured\ by"
    ),
    "other retail": _pattern(r"retail|consumer|personal\ loan|(?:auto|car)\ loan|mengengeschaft"),
}
WHOLESALE = _pattern(
    r"""corp|commercial|sovereign|government|bank|institution|wholesale|unternehmen|non\W?retail
    |speciali[sz]ed|income\W?producing|\b(?:ipre|hvcre|adc)\b|(?:residential|property)\ develop"""
)
NEGATED = _pattern(r"\b(?:non|not|excl|excluding)\ ?(?:secured\ by|\w+)")  # "Retail, non-mortgage"
PRODUCT = _pattern(
    r"class|facility|instrument|tranche|seniority|product|produ[ik]t|segment|portfolio|type|categor|pool|klasse|book"
)

_TOTAL = r"""(?:(?:sub-?)?total[se]?|totaal|totaux|sum|summe|somme|suma|gesamt(?:summe)?|insgesamt
    |zwischensumme|razem|ogółem|yhteensä|totalt|итого|всего|合計|総計|小計|計|合计|总计)"""
TOTAL_MENTION = _pattern(rf"\b{_TOTAL}\b")
TOTAL_LABEL = _pattern(rf"(?:grand\ |portfolio\ )?{_TOTAL}(?:\ portfolio)?\W*")
TOTAL_STEMS = _set("tot sum somme gesamt razem ogółem yhteensä итого всего 計 计")
# Rows that restate others, whether or not they hold a sum
SUMMARY_LABEL = _pattern(
    rf"""{TOTAL_LABEL.pattern} | {_TOTAL}\W+(?:(?:all|of|for|\d+)\b.*|loans|exposures?|book)
    |(?:(?:weighted|portfolio|simple)\ )?(?:average|avg|mean|median|durchschnitt|moyenne)\W*
    |\W*(?:of\ which|thereof|o/w|davon|darunter)\b.*"""
)
SUMMARY_STEMS = TOTAL_STEMS | _set("average avg mean median durchschnitt moyenne")
SUMMARY_STEMS |= _set("which thereof o/w davon darunter")
WHOLE_BOOK = _pattern(
    r"""\b(?:alle?|overall|whole|entire|portfolio|book|aggregate|consolidated|combined|group
    |corporates|exposures|loans|ensemble)\b"""
)
REMARK = _pattern(
    r"""^(?:[*†‡\#©※]+\s*[^\W\d]{2}|\(?\d\)\s|[¹²³]|```|注|出[所典]|(?:sources?|notes?|quelle|hinweis|fuente|nota
      |fonte|bron|disclaimer|copyright|generated|exported|printed|created|prepared|page\ \d
      |end\ of|amounts|figures|as\ (?:of|at)|confidential|rows|records|record\ count)\b
    |\(?\d+\ (?:rows?|records?)\b)"""
)
SENTENCE = re.compile(r": |\s(?:[a-z]{4,}\W*|%\W*)$|\s(?:is|are|in)\s")  # as no name is
COUNTED = _pattern(r".*:|rows|records?\b")  # a remark that may have a number beside it
MISSING = _set("n/a n.a. n.a na nan null none nd n.d. unknown missing tbd - -- . .. ... : ? \\n")
MISSING_CODE = re.compile(r"-9{2,}(?:\.9+)?|9{3,}(?:\.9+)?")
NO_ID = re.compile(  # 1.23457E+15 is what a spreadsheet leaves of a long number
    r"NA|0+|-1|-?9{3,}|\d[.,]\d{1,5}E\+\d\d|[*xX]{3,}"
    r"|(?i:confidential|undisclosed|redacted|masked|anonymous|various|not (?:available|disclosed))"
)
UNRATED = MISSING | {"", "nr", "n.r.", "n/r", "wr", "wd", "unrated", "not rated", "withdrawn"}
UNCALCULATED = "#UNCALCULATED"  # stands for a formula that no spreadsheet has worked out
ERROR = _pattern(r"""\#(?:N/?[AVD]|N/A\ .*|UNCALCULATED|\#+|[^\W\d]+(?:/0)?[!?]|[¡¿].+)|Err:\d+""")

# Tables of ratings and of sectors

DEFAULT_STATE = _set("d def default defaults defaulted sd dsd sdd ausfall defaut デフォルト")
HORIZON_COLUMN = _set("horizon year years tenor term maturity timehorizon")
NUMBER_WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
DATE = re.compile(
    r"\d+[-/年]\d+.*|\d+\.\d\d?\.\d+|\d{4}\W?[QMH]\d+|[QH]\d\W?\d+|FY\W?\d+|.*\b[A-Za-z]{3,9}\W+\d+"
)
