"""What a column's name says: the ideas that its words stand for, in any order or spelling."""

import re
import unicodedata
from functools import cache

# The words for each idea. One with a star counts anywhere in a name, and others only as words.
IDEAS = {
    "id": "id no nr num number numero nummer ref reference key code identifier nbr",
    "count": "n nb no nr num number count counts cnt nbr nbre nombre numero anzahl ant aantal freq",
    "date": "date dates dt datum fecha data dol dob",
    "month": "month* mth quarter* qtr week*",
    "employment": "hire* employ*",
    "year": "year yr yy annee exercice jahr ano anno jaar ay uwy",
    "money": "amount* amt cost* cst size value sum montant* cout betrag* importe* importo* bedrag* "
    "kost sev severity* agg",
    "total": "total* tot gross agg aggregate* gesamt* all",
    "policy": "pol policy* police* poliz* polis* apolice* contra* vertrag* certificate*",
    "holder": "insured* holder* ph driv* drv owner* customer* client* member* conduct* assure",
    "risk": "risk* veh vehicle* car vin plate location* site unit",
    "claim": "claim* clm clms sinist* siniest* schade* skad* case file",
    "loss": "loss* occur* occ acc accident* incident* injury* surven* ocurr* event dol doi doa",
    "event": "event cat catastrophe*",
    "start": "start* begin* beg incep* effect* eff from debut* effet inicio* ingang*",
    "end": "end ending expir* exp expiry to until thru fin ende ablauf* echeance* vencim* eind*",
    "renewal": "renew*",
    "last": "last latest",
    "next": "next",
    "cancel": "cancel* lapse* terminat* resil* storno*",
    "birth": "birth* born dob naiss* geburt* nacim* nascita* geboorte*",
    "age": "age alter edad eta leeftijd* agarald",
    "report": "repor* rep rpt rptd notif* declar* meld* advis* receiv* fnol open opened filed",
    "later": "clos* settle* fin final* paid pay payment* reopen* updat* modif* dev develop*",
    "as_at": "asat* asof* snapshot* valuation* eval* extract*",
    "transaction": "transact* trans txn booking* booked endors* movement* posted",
    "exposure": "expo exposure* exposition* exp duration* risktime* yearfrac* earned",
    "premium": "prem premium* premie* prime prima praemie* pramie* premio* beitrag* gwp",
    "incurred": "incur* inc charge charges ultimate* aufwand*",
    "paid": "paid payment* payout* pay pago* pagado* paye zahlung* indemn* settlement*",
    "expense": "expense* exp alae ulae lae dcc fee fees legal* frais gasto* commission* defen*",
    "not_cost": "reserv* outstanding* os recover* recours* salvage* subro* deduct* excess* limit* "
    "insured* franchise* income* salary* wage* wages payroll* retention* lag delay* days",
    "reserve": "reserv* outstanding* os osr ocr unpaid* provision* ruckstellung*",
    "first": "initial* orig* first opening",
    "average": "avg average* mean per rate ratio pct percent* moyen* max min",
    "flag": "flag indicator* status method*",
    "past": "prior* prev* past hist* old free ncd ncb since",
    "thing": "veh vehicle* car auto build* built model* manuf* matricul* eng engine* construct* "
    "home house* roof* licen* lic permis ship*",
    "kind": "type class categ* cat group kind",
    "product": "product* lob line tarif* segment* branch*",
    "peril": "guarantee* garantie* peril* cover coverage* cause*",
    "text": "name desc* note notes comment* phone* zip* post* address*",
    "remark": "note notes comment* remark* memo phone* email* address*",
    "place": "zip* postcode* postal* plz region* zone* area district* territor* county dept "
    "departe* commune* municipal* province* canton*",
    "measure": "power* weight* capacit* densit* popul* mileage* km floor* length* score* price* "
    "insured* income* salary* payroll* turnover* limit* deduct* excess*",
    "bonus": "bonus* malus* discount* ncd ncb",
    "cost": "cost* cout kost sev severity*",
    "result": "outcome* renewed* churn*",
}
WORDS = {word.rstrip("*") for words in IDEAS.values() for word in words.split()} | {"s", "of"}
QUALIFIERS = ("incl", "including", "excl", "excluding", "plus", "and", "less", "before", "net")
SUMS = ("paid", "incurred", "total", "amount", "cost")


def has(name: str, ideas: str) -> bool:
    """Whether a name holds all these ideas. In "policy id" both are needed, in "a|b" either."""
    held = _ideas(name)
    return all(held & set(choices.split("|")) for choices in ideas.split())


@cache
def _ideas(name: str) -> frozenset[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = [
        word.lower()
        for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", plain.replace("#", " no "))
    ]
    # In "incurred incl. expenses" and "paid to date", the last words only qualify the first.
    for index, word in enumerate(words[1:], start=1):
        if word in QUALIFIERS or (words[index:] == ["to", "date"] and words[0] in SUMS):
            words = words[:index]
            break
    key = "".join(words)
    pieces = {*words, *(piece for word in [key, *words] for piece in _split(word[:40]))}
    return frozenset(
        idea
        for idea, known in IDEAS.items()
        if any(word[:-1] in key if word[-1] == "*" else word in pieces for word in known.split())
    )


@cache
def _split(text: str) -> tuple[str, ...]:
    """The known words that were run together in `text`, or none if it has anything else."""
    if text in WORDS:
        return (text,)
    for length in range(len(text) - 1, 0, -1):
        if text[:length] in WORDS and (rest := _split(text[length:])):
            return (text[:length], *rest)
    return ()
