"""The words and codes of vendors and languages. To teach the readers another, add it here.

Words are compared by `key`, so a phrase is written without its spaces.
Where a list offers a choice, its earlier words come first.
"""

from __future__ import annotations

import re
from functools import lru_cache
from unicodedata import normalize

_NOISE = re.compile(r"\([^()]*\)|[\W_]")
_UNSPACED = re.compile("[\u1100-\u11ff\u3040-\u9fff]")


@lru_cache(maxsize=8192)
def key(cell: str) -> str:
    """'adjclose' for 'Adj. Close*', 'weight' for 'Weight (%)', and 'cloture' for 'Clôture'."""
    return _NOISE.sub("", normalize("NFKD", cell).casefold())


@lru_cache(maxsize=8192)
def split(cell: str) -> tuple[str, ...]:
    """The keys of a cell's words: ('mkt', 'value', 'eur') for 'MktValue (EUR)'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", cell))
    return tuple(filter(None, map(key, re.split(r"[\W_]+", spaced))))


@lru_cache(maxsize=8192)
def phrases(cell: str) -> frozenset[str]:
    """The keys of each run of up to three words; in scripts with no spaces, of characters."""
    parts = split(cell)
    found = {"".join(parts[i : i + n]) for i in range(len(parts)) for n in (1, 2, 3)}
    for part in filter(_UNSPACED.search, parts):
        found |= {part[i : i + n] for i in range(len(part)) for n in range(2, 10)}
    return frozenset(found | {key(cell)})


def mentions(cell: str, wanted: tuple[str, ...]) -> bool:
    """Whether a cell is one of these words, or has one among its own."""
    return not phrases(cell).isdisjoint(wanted)


def _keys(words: str) -> tuple[str, ...]:
    return tuple(map(key, words.split()))


# The labels of rows

DAY = _keys(
    "date dates datetime timestamp tradedate tradingdate pricedate asof asofdate caldt datadate "
    "dlycaldt mthcaldt observationdate datum fecha data tarih dato päivämäärä tanggal ngày "
    "yyyymmdd yyyymm 日期 交易日期 日付 날짜 일자 дата"
)
DATE = DAY + _keys("time month year period quarter week day")
COUNTER = _keys("index unnamed0 obs row rownames no nr t scenario day")
# CRSP's number for a stock, which outlasts a change of ticker.
PERMANENT = _keys("permno lpermno")
TICKER = _keys("ticker tickers symbol symbols tic ric permno lpermno isin cusip sedol gvkey")
# These also serve as names of assets, so they mean a column of names only on more evidence.
NAME = _keys("asset assets security instrument id code secid stock fund name company variable")
CODE = _keys(
    "código codice kod kode wkn kürzel símbolo symbole sembol tscode stkcd 代码 证券代码 股票代码 "
    "代號 證券代號 コード 銘柄コード 종목코드 тикер код"
)
DESCRIPTION = _keys(
    "description product holding investment issuer scheme bezeichnung wertpapier produkt produit "
    "libellé nom nombre nome naam namn navn nazwa titre titolo ativo 名称 銘柄 종목명"
)
ACCOUNT = _keys("account acct konto depot compte cuenta conta conto rekening")
# What a vendor says of each series, in a row above it or a column beside it.
DESCRIPTOR = _keys(
    "currency curr ccy crncy währung devise moneda unit units datatype type frequency exchange "
    "source market country sector"
)
FIELD_LABEL = _keys("price attributes field fields")
TOTAL = _keys(
    "total totals sum summe gesamt grandtotal subtotal totale totaal totalt suma razem toplam "
    "subtotals gesamtsumme gesamtwert zwischensumme subtotaal subtotale summa ialt yhteensä "
    "合计 总计 小计 合計 小計 합계 소계 итого всего"
)
SUMMARY = TOTAL + _keys("average avg mean median stdev std min max")

# The fields of one asset

ADJUSTED = _keys(
    "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclosingprice "
    "totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex 調整後終値 复权收盘价 수정종가"
)
CRSP_RETURN = _keys("ret dlyret mthret retx dlyretx mthretx")
RETURN = (
    _keys("ret return returns totalreturn simplereturn dailyreturn monthlyreturn rendite")
    + CRSP_RETURN
)
LOG_RETURN = _keys("logret logreturn logreturns")
CRSP_PRICE = _keys("prc dlyprc mthprc")
CLOSE = _keys(
    "close closelast closeprice closingprice pxlast lastprice last price prices prc nav settle "
    "schlusskurs schluss kurs zuletzt dernier clôture cierre último 收盘 收盘价 終値 dlyprc mthprc "
    "prccd prccm zamknięcie chiusura fechamento slotkoers slutkurs kapanış закрытие 收盤價 종가 "
    "cours precio preço prezzo koers цена netassetvalue closing ltp cotización cotação "
    "valeurliquidative rücknahmepreis 单位净值 基準価額"
)
VALUE = _keys("value values")
VOLUME = _keys("volume volumen wolumen hacim объём 成交量 成交额 成交金额 出来高 거래량")
_SIZE = _keys(
    "vol pxvolume adjvolume turnover openint umsatz stücke marketcap mktcap curmktcap shrout "
    "sharesoutstanding unitsoutstanding netassets totalnetassets aum"
)
_OTHER = _keys(
    "open high low dividends stocksplits capitalgains change changepct chg pctchg net vwap pxopen "
    "pxhigh pxlow pxbid pxask openprice highprice lowprice adjopen adjhigh adjlow bid ask erster "
    "eröffnung hoch tief otwarcie najwyższy najniższy ouverture apertura abertura máximo mínimo "
    "开盘 开盘价 最高 最高价 最低 最低价 涨跌额 涨跌幅 始値 高値 安値 시가 고가 저가"
)
SERIES = frozenset(ADJUSTED + RETURN + LOG_RETURN + CLOSE)
FIELDS = SERIES.union(VALUE, VOLUME, _SIZE, _OTHER)
# FRED's, Yahoo's and Bloomberg's codes for interest rates, and the names of maturities.
RATE = re.compile(
    r"(?i)^(DGS\d|DTB\d|DFII\d|GS\d+$|TB\d+MS|T\d+Y[\dIF]|DFF$|D?(AAA|BAA)\d+Y|D(AAA|BAA)$|IRLTLT"
    r"|MORTGAGE\d|\^(TNX|IRX|FVX|TYX)|USGG\d|GDBR\d|GUKG\d|US000\d|EUR00\d|US\d+Y|\w+YT=RR)"
    r"|FEDFUNDS|\b(SOFR|EFFR|SONIA|ESTR|EONIA)\b|LIBOR|EURIBOR|(?<!high[ _-])\b(yields?|YTM)$"
    r"|^(\d+|one|two|three|five|seven|ten|twenty|thirty)[ _-]?(y|yr|year|mo|month)s?$"
)

# The columns of a table with a row an asset

WEIGHT = _keys(
    "weight weights wt allocation gewicht gewichtung poids peso weighting portfolioweight "
    "ofnetassets ofportfolio ofaccount percentofaccount pondération ponderación weging vikt waga "
    "udział ağırlık 权重 權重 構成比 비중 вес доля"
)
PERCENT = _keys("percent percentage pct prozent pourcentage porcentaje")
# What a weight is a percentage of.
WHOLE = _keys("portfolio account acct fund net assets nav index holdings value mv aum")
MARKET_VALUE = _keys(
    "marketvalue mktvalue mktval currentvalue curval positionvalue presentvalue valuation "
    "marketcap mktcap marktwert kurswert depotwert valorisation valordemercado controvalore "
    "marktwaarde marknadsvärde markedsverdi wartość 市值 評価額 평가금액 стоимость"
)
SHARES = _keys(
    "quantity qty shares sharesheld numberofshares noofshares units unitsheld nominal "
    "stück stücke stückzahl anzahl menge quantité cantidad títulos quantidade qtde quantità aantal "
    "antal antall ilość liczba adet 数量 持仓数量 股数 股數 株数 保有数量 수량 보유수량 количество "
    "volym sharesparvalue quantityavailable availablequantity"
)
QUOTE = _keys("mark quote preis pris cena 现价 最新价 市价 現在値 현재가")
# These head weights too, so the numbers decide.
MAYBE_VALUE = _keys(
    "value values wert valor valeur valore waarde värde verdi værdi amount balance montant betrag"
)
MAYBE_SHARES = _keys("position positions pos holding holdings held bestand")
# Words that leave a heading's meaning as it is.
FILLER = _keys(
    "current cur latest last market mkt total share unit per in of the as at en de du aktueller "
    "aktuell actuel actuelle actual atual senaste huidige base local currency"
)
# Words that make it another thing: a cost, a gain, a change, a limit, or a date.
OTHER_FIGURE = _keys(
    "cost basis average avg purchase purchased buy bought paid entry acquisition acquired book "
    "invested gain gains loss profit pl pnl unrealized unrealised realized realised change chg "
    "return yield dividend income interest accrued fee fees commission tax strike limit stop high "
    "low prior beginning opening initial outstanding pledged ratio earnings fx rate date time "
    "einstand einstandskurs einstandswert kaufkurs kaufwert gewinn verlust veränderung achat "
    "revient pru variation plusvalue medio médio moyen compra coste custo carico gav 成本 盈亏 "
    "涨跌 取得 損益 매입 손익"
)
OTHER_PRICE = _keys("target open bid ask trade face par notional")
BASE = _keys("base reporting account home portfolio")
CASH = _keys(
    "cash liquidity liquidität kasse barmittel bargeld liquidités espèces trésorerie efectivo "
    "liquidez caixa liquidità kontanter gotówka nakit 现金 現金 현금"
)
# These are cash in a row that has no count of shares.
NEAR_CASH = _keys("sweep moneymarket fcash pending unsettled deposit guthaben verrechnungskonto")
LOT = _keys("lot lots taxlot")
LOT_NAME = _keys("lotid lotnumber lotno taxlotid lot taxlot")
ACQUIRED = _keys(
    "acquired dateacquired acquisitiondate acqdate purchasedate datepurchased purchased opendate "
    "dateopened opened opendatetime buydate datebought lotdate kaufdatum anschaffungsdatum "
    "datedachat fechadecompra datadecompra aankoopdatum"
)
SOLD = _keys("datesold solddate saledate selldate sold closedate closeddate dateclosed disposed")
OF_A_SALE = SOLD[:4] + _keys("proceeds closeddate dateclosed")
COST = _keys(
    "costbasis basis cost costs bookvalue bookcost purchaseprice pricepaid buyprice openprice "
    "acquisitionprice entryprice averageprice avgprice purchasevalue amountinvested invested "
    "einstand einstandskurs einstandspreis einstandswert kaufkurs kaufpreis kaufwert "
    "anschaffungskosten prixderevient prixdachat pru coste custo"
)
# Words that say whether a cost is that of one share, or of a whole lot.
OF_A_SHARE = _keys(
    "share sh unit each price average avg einstandskurs einstandspreis kaufkurs prix pru"
)
OF_A_LOT = TOTAL + _keys(
    "value amount money book invested lot einstandswert kaufwert anschaffungskosten"
)
GAIN = _keys("gain gainloss gains pl pnl gl profit profitloss gewinn plusvalue")
# The titles of a statement's tables, and the headings that only a table of trades has.
POSITIONS = _keys("positions holdings")
HISTORY = _keys(
    "trades transactions transfers orders dividends corporateactions realized realised closed "
    "sold history watchlist transaktionen umsätze"
)
TRADE = _keys(
    "tradedate transaction settlement settledate action side buysell proceeds commission datesold"
)
AS_OF = _keys("asof reportdate valuationdate stichtag")
SIDE = _keys("side direction position longshort")
SALE = _keys("sell sold sale verkauf vente venta venda")
MEAN = _keys("mean means mu expectedreturn expectedreturns expreturn forecast")
SPECIFIC = _keys(
    "specificrisk specrisk srisk specificvariance specvar specificvolatility specvol specific "
    "idiosyncratic idio residual"
)
EXPOSURE = _keys("exposure exposures loading loadings beta")
# "Risk" is neither: vendors head both with it.
VOLATILITY_OF_RISK = _keys("volatility volatilities vol vols stdev std sd sigma standarddeviation")
VARIANCE_OF_RISK = _keys("variance variances var")
GROUP = _keys(
    "group groups sector gicssector sektor industry assetclass class category country region "
    "setor secteur settore branche gruppe groupe grupo 行业 業種 업종 сектор"
)
LOWER = _keys("lower lowerbound min minimum minweight lb floor")
UPPER = _keys("upper upperbound max maximum maxweight ub")

# Cells

GAPS = (
    "", "NA", "N/A", "n/a", "n.a.", "NaN", "nan", "null", "NULL", "None", "<NA>", "ND", "NaT",
    "#N/A", "#N/A N/A", "#NA", "#NV", "#VALUE!", "#DIV/0!", "#NUM!", "#REF!", "#NULL!", "#WERT!",
    "#ERROR", "-", "--", "–", "—", ".", "..", "missing",
)  # fmt: skip
# Bloomberg and Datastream go on to say why.
GAP_PREFIXES = ("#N/A", "$$ER")
FRENCH_GAPS = (-99.99, -999.0)
CRSP_GAPS = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
CRSP_LETTERS = tuple(dot + letter for dot in ("", ".") for letter in "ABCDEPST")
# These stand for gaps only where no true value comes near them.
LIKELY_GAPS = (*CRSP_GAPS, -99.9, -999.99, -9999.0, -99999.0)
CURRENCY = re.compile(
    r"(?:US|HK|NZ|[ACRSU])?\$|[€£¥₹₩₽₺₪元円]|kr\.?|zł|Fr\."
    r"|USD|EUR|GBP|GBp|JPY|CHF|CAD|AUD|NZD|HKD|CNY|INR|SEK|NOK|DKK|PLN|BRL|ZAR|TRY|SGD|KRW|MXN"
    r"|GBX|CNH|TWD|ILS|CZK|HUF|THB|IDR|MYR"
)
# What follows a volume such as 3,10M.
MAGNITUDE = re.compile(r"(?i)[\d.,' ]+([kmbt]|mn|bn|mio|mrd|mln|mld|tys|тыс|млн|万|萬|亿|億|만)\.?")
MONTHS = (
    "jan january januar jän janv janvier ene enero gen gennaio janeiro januari sty oca янв",
    "feb february februar févr fév février febrero fev febbraio fevereiro februari lut şub фев",
    "mar march mär märz mrz mars marzo mrt março maart мар",
    "apr april avr avril abr abril aprile kwi nis апр",
    "may mai mayo mag maggio mei maio maj май мая",
    "jun june juni juin junio giu giugno junho cze haz июн",
    "jul july juli juil juillet julio lug luglio julho lip tem июл",
    "aug august août ago agosto augustus augusti sie ağu авг",
    "sep sept september septembre septiembre set settembre setembro wrz eyl сен",
    "oct october okt oktober octobre octubre ott ottobre out outubro paź eki окт",
    "nov november novembre noviembre novembro lis kas ноя",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro gru ara дек",
)
