"""What the words of a heading or label say that it is."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# A heading has a role if any of its words does, so "Order date" and "ProductCode" need no entry.
_VOCABULARY = {
    "scenario": "scenario scen sim simulation path sample draw rep replication replicate run "
    "trial realization realisation trajectory iteration iter case version outcome variant "
    "szenario escenario",
    "label": "id name label index idx # no nr number row unnamed key",
    "item": "item sku product prod article part material goods stockcode upc ean gtin asin "
    "series unique description artikel produkt produit producto articulo",
    "group": "store shop customer region plant warehouse location site country channel category "
    "group "
    "brand dept department family",
    "period": "period week wk month day date time timestamp datetime quarter qtr ds dt t step "
    "horizon bucket yearmonth yyyymm datum woche kw monat periode semaine mois fecha semana mes",
    "year": "year yr fy jahr annee ano",
    "probability": "probability probabilities prob likelihood chance wahrscheinlichkeit",
    "weight": "weight weighting",
    "quantity": "quantity quantities qty unit pieces pcs demand sold volume sale shipped shipment "
    "order ordered consumption usage count cnt value y actual menge absatz bedarf quantite "
    "cantidad ventes ventas",
    "money": "price cost revenue amount profit margin discount tax turnover eur usd gbp € $ £ "
    "umsatz preis",
    "total": "total subtotal sum ytd totaal totale gesamt summe somme suma",
    "statistic": "average avg mean median min minimum max maximum std stdev sd mittelwert moyenne",
    "remark": "remark note comment source status",
}
_ROLE_OF = {word: role for role, words in _VOCABULARY.items() for word in words.split()}
# What people call the few scenarios that they write by hand.
_CASES = {
    *("low", "lower", "medium", "mid", "middle", "base", "baseline", "high", "higher", "best"),
    *("worst", "optimistic", "pessimistic", "likely", "normal", "expected", "upside", "downside"),
    *("good", "bad", "weak", "strong", "boom", "bust", "peak"),
}
# Words that make a figure something other than what was sold, as in "Stock qty".
STATES = {"stock", "inventory", "hand", "capacity", "days", "backlog", "bestand"}
REVERSALS = {"return", "returns", "returned", "refunded", "cancelled", "canceled", "void"}
RUNNING_TOTALS = {"cumulative", "cum", "ytd"}
_COMPARISONS = {"budget", "target", "plan", "planned", "forecast", "fcst", *RUNNING_TOTALS}
_COMPARISONS |= {"last", "prior", "previous", "ly", "py"}
_MONTHS = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORTEST_ABBREVIATION = 3


def _by_abbreviation(names: tuple[str, ...]) -> dict[str, int]:
    """The position of each name, and of each abbreviation that fits only one position."""
    found: dict[str, set[int]] = {}
    for position, spellings in enumerate(names):
        for name in spellings.split():
            for length in range(_SHORTEST_ABBREVIATION, len(name) + 1):
                found.setdefault(name[:length], set()).add(position)
    return {name: min(positions) for name, positions in found.items() if len(positions) == 1}


MONTH_OF, WEEKDAY_OF = _by_abbreviation(_MONTHS), _by_abbreviation(_WEEKDAYS)


def key(name: str) -> str:
    """A heading as it is compared: "Setup cost" is "setup_cost"."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words and runs of digits, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", text))
    plain = "".join(c for c in spaced.lower() if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+|[#%€$£]", plain))


def role_of(word: str) -> str | None:
    return _ROLE_OF.get(word) or _ROLE_OF.get(word.removesuffix("s"))


def roles(text: str) -> set[str]:
    own = words(text)
    return {role for word in (*own, "".join(own)) if (role := role_of(word))}


def is_other_measure(heading: str) -> bool:
    """Whether a heading names stock, returns, a budget, money or a ratio, rather than sales."""
    own = set(words(heading))
    is_ratio = "per" in own and "period" not in roles(heading)
    return is_ratio or bool(own & (STATES | REVERSALS | _COMPARISONS)) or "money" in roles(heading)


def best_quantities(headings: Sequence[str]) -> list[int]:
    """The positions that best fit the quantity sold. A count of units beats "sales" or "value"."""
    found = list(range(len(headings)))
    # "Sales order" heads the number of a document.
    sold = [k for k in found if words(headings[k])[-1:] != ("order",)] or found
    found = [k for k in sold if not is_other_measure(headings[k])] or sold
    for preferred in ({"quantity", "qty", "units", "demand"}, {"sold", "sales", "volume"}):
        found = [k for k in found if preferred & set(words(headings[k]))] or found
    return found


def is_total(label: str) -> bool:
    """Whether a label says "total" and little else. A product may have the word in its name."""
    others = [word for word in words(label) if not word.isdigit() and role_of(word) != "total"]
    is_bare = all(role_of(word) or word in ("grand", "sub", "all", "of") for word in others)
    return is_bare and "total" in roles(label)


def names_case(label: str) -> bool:
    """Whether a label names one scenario in words, as "Worst case" and "High" do."""
    return not _CASES.isdisjoint(words(label))


def names_scenario(label: str) -> bool:
    """Whether a label reads as "Best case", "sim_7" or "s7"."""
    own = words(label)
    is_numbered = len(own) == 2 and own[0] in ("s", "sc") and own[1].isdigit()
    return is_numbered or "scenario" in roles(label) or names_case(label)


def names_lead_time(heading: str) -> bool:
    """Such a heading has the role of a period, though in a history it dates nothing."""
    return "lead" in words(heading)


def names(heading: str, role: str) -> bool:
    """Whether a heading has this role and says no more: "Item code" does, "Lead time" does not."""
    is_bare = all(role_of(word) in (role, "label") or word == "code" for word in words(heading))
    return is_bare and role in roles(heading)
