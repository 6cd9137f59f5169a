"""The words, in many languages, by which a header or a value shows what it is."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Movement = Literal["paid", "recovery", "case_change"]


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """In lower case, with no accents, and one space between words, those of camelCase too."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", bare.translate(str.maketrans("یىکةłıø", "ييكهlio"))).strip()


class Words:
    """`stems` may stand anywhere in a text; `whole` only as words of their own."""

    def __init__(self, stems: str, whole: str = "") -> None:
        def either(words: str) -> str:
            return "|".join(map(folded, words.split())) or "$^"

        self.pattern = re.compile(rf"{either(stems)}|\b(?:{either(whole)})\b")

    def __contains__(self, text: str) -> bool:
        return bool(self.pattern.search(folded(text)))


RESERVE = Words(
    "reserv riserv rezerv outstanding unpaid estimat provision provisao rückstell rueckstell "
    "voorziening avsättning hensæt avsetning varaus tartalék muallak cadangan pendiente резерв "
    "απόθεμα احتياط ذخيره معوق مخصص עתודה 準備金 准备金 備金 未决 未決 준비금",
    "psap rbns",
)
RECOVERY = Words(
    "recover salvage subrog refund regres recours recobro recuper rivals ressarc salvament "
    "sauvetage verhaal återkrav återvinning takautumi sovtaj регрес суброга возврат ανάκτηση "
    "استرداد مسترد بازيافت שיבוב 追偿 追償 求償 回収 残值 구상 환입 einzahlung encaissement odzysk",
    "rücu salvado salvados receipt receipts incasso ontvangst",
)
REVERSAL = Words("reversal reversed storn сторно annulation anulación estorno 冲销")
EXPENSE = Words(
    "expens regulierung kosten gebühr gebuehr honorar honorair onorar gasto despesa koszt kostnad masraf "
    "расход مصاريف مصروف اتعاب هزينه 费用 費用 비용",
    "fee fees cost costs handling frais spese legal alae ulae",
)
PAYMENT = Words(
    "payment payout indemn indeniz settlement disburs cheque zahlung gezahlt entschädigung "
    "paiement règlement pagament betal uitkering wypłat płatno platba výplata plnění maksu ödeme "
    "kifizet bayar выплат оплат платеж виплат πληρωμ دفع مدفوع سداد تسديد پرداخت תשלום 支払 支付 "
    "赔款 赔付 賠款 지급",
    "paid pay pago pagos pagado pagato payé plata loss",
)
# A value that is just one of these is a type of movement, and so are the values beside it.
_PLAIN = """payment payments pay paid zahlung auszahlung paiement décaissement règlement pago
    pagamento betaling wypłata ödeme выплата"""
PLAIN_PAYMENT = frozenset(map(folded, _PLAIN.split()))
# Words that only hold another's stem, and the recovery of a wreck, which is paid for.
_LOOKALIKES = re.compile(
    r"preserv|reservoir|(per|against) estimate|(vehicle|breakdown) recovery|recovery (and )?storage"
)
_COSTS_RECOVERED = re.compile(r"^(recovery|refund) of | (recover(y|ies|ed)|refunds?)$")
# Codes that mean this only beside one another.
_CODES: dict[Movement, str] = {
    "paid": "p pd pmt pmnt pymt pym pag z za zah ind exp lp",
    "case_change": "r rs res rsv rsrv resv rst o/s os osl oslr ocr case est",
    "recovery": "rec rcv recov rc sal salv sub subro",
}
CODES = {folded(code): meaning for meaning, codes in _CODES.items() for code in codes.split()}
_SIDES = "d/c dr/cr db/cr s/h d/h debit/credit debet/kredit soll/haben debe/haber in/out"
SIDES = [set(pair.split("/")) for pair in _SIDES.split()]
STATUS = Words(
    "offen geschlossen ouvert clôtur abiert cerrad apert chius مفتوح مغلق",
    "open opened closed reopened pending settled declined clos",
)

TYPE_HEADER = Words(
    "buchungsart bewegungsart vorgangsart buchungstyp transaktionsart transaktionstyp mutatiesoort "
    "type_de_mouvement type_mouvement nature_du_mouvement tipo_de_movim tipo_movim тип_операции "
    "вид_операции نوع_الحركه نوع_العمليه نوع_تراكنش 交易类型 取引区分 取引種別",
    "trans_cd trans_code tran_code tran_type txn_cd txn_code transaction_code movement_code",
)
ORDINARY_HEADER = Words(
    "status statut estado stato handler adjuster bearbeiter cause peril payee supplier team "
    "department name region flag الحاله",
    "state",
)
CURRENCY_HEADER = Words(
    "ccy währung waehrung devise monnaie moneda moeda divisa valutakod valutacode waluta para_birimi "
    "валют عمله מטבע 通貨 币种 货币 통화",
    "currency currencies cur curr crncy valuta wkz whg měna ارز",
)
COMPANY_HEADER = Words(
    "company compagni compañía companhia entity insurer carrier gesellschaft société subsidiary "
    "maatschappij компани شركه شركت 会社 公司"
)
MONEY_HEADER = Words(
    "amount incurred premium prämie deductible betrag bedrag belopp beløb montant importe importo "
    "kwota tutar сумма مبلغ 金额 金額 금액",
    "amt monto valor tax vat interest excess limit",
)
# Headers of numbers that are not money, and those under which whole numbers are ids.
NOT_MONEY = Words(
    "nummer number numero номер code postal postleit datum fecha phone percent "
    "رقم شماره تاريخ 番号 编号",
    "id no nr num ref cd key zip plz cp cap cep date dt year yr jahr month day days age count "
    "counts rate kurs ratio pct factor score lat lon lng latitude longitude type flag index "
    "seq unnamed exposure time period cheque payee",
)
# Headers of proportions, under which large numbers are money all the same.
SHARE_HEADER = Words("", "share")
ID_HEADER = Words(
    "polic poliz apolice polis vertrag contra claim schaden sinistr customer agent broker handler "
    "company account invoice batch branch office mileage closed open"
)

_ISO_4217 = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP
    BYN BZD CAD CDF CHF CLF CLP CNH CNY COP CRC CUP CVE CZK DEM DJF DKK DOP DZD EGP ERN ESP ETB EUR
    FJD FKP FRF GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK ITL JMD
    JOD JPY KES KGS KHR KMF KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU
    MUR MVR MWK MXN MYR MZN NAD NGN NIO NLG NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD
    RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD
    TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZAR ZMW ZWG"""
CURRENCY_CODES = frozenset(_ISO_4217.split())
# Other ways to write the commonest, ISO's numbers among them.
CURRENCY_ALIASES = {
    alias: code
    for code, aliases in {
        "EUR": "€ EURO EUROS 978",
        "USD": "US$ 840",
        "GBP": "£ STG STERLING 826",
        "CHF": "SFR 756",
        "CNY": "RMB 156",
        "JPY": "YEN 392",
        "PLN": "ZŁ 985",
        "CZK": "KČ 203",
        "HUF": "FT 348",
    }.items()
    for alias in aliases.split()
}
CURRENCY_NAME = Words(
    "dollar dólar dollaro доллар евро рубл دولار دلار يورو ريال دينار درهم جنيه تومان 美元 欧元 人民币",
    "euro euros pound pounds sterling franc francs franken krona krone peso pesos rupee yuan yen "
    "dinar dirham riyal rial lira złoty kr lei",
)


def movement_of(label: str) -> Movement | None:
    """What a word for a movement says that its amounts are. A recovery undone is money paid."""
    label = _LOOKALIKES.sub("", folded(label))
    if label in RESERVE:
        return "case_change"
    is_cost = label in EXPENSE and not _COSTS_RECOVERED.search(label)
    if (label in RECOVERY) != (label in REVERSAL) and not is_cost:
        return "recovery"
    return "paid" if label in PAYMENT or label in EXPENSE or label in RECOVERY else None


def currency_of(text: str) -> str | None:
    """Its code where that is certain, or else its sign or name; None if it is no currency."""
    upper = text.upper()
    if upper in CURRENCY_CODES or upper in CURRENCY_ALIASES:
        return CURRENCY_ALIASES.get(upper, upper)
    is_sign = len(text) < 4 and any(unicodedata.category(letter) == "Sc" for letter in text)
    return upper if is_sign or (len(text) < 25 and text in CURRENCY_NAME) else None
