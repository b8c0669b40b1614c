"""Which column of a planner's table holds what."""

import re
import statistics
from collections.abc import Collection, Mapping, Sequence

from engine.errors import InputError
from engine.geo.sites import SiteStatus
from engine.readers.context import Meanings
from engine.readers.floor_area import is_area
from engine.readers.tables.headers import Match, Vocabulary, is_identifier, key
from engine.readers.tables.numbers import has_digits
from engine.readers.tables.positions import LAT, LON, PositionColumns, find_position, known_positions
from engine.readers.tables.table import LAYER, SAMPLE_CELLS, Table, header_named, listed, tally, translated
from engine.validation import Value


class Columns(Value):
    """The header of each column in use. `position` holds both coordinates, and counts unless `lat` and `lon` are set.

    With a projected coordinate system, `lon` is X and `lat` is Y.
    """

    name: str | None = None
    lat: str | None = None
    lon: str | None = None
    position: str | None = None
    cost: str | None = None
    max_servers: str | None = None
    places: str | None = None
    floor_area: str | None = None
    status: str | None = None
    refuge: str | None = None

    @property
    def positions(self) -> PositionColumns:
        return PositionColumns(self.lat, self.lon, self.position)

    def unused(self, table: Table) -> list[str]:
        return table.headers_except(dict(self).values())


_SITE_WORDS = "shelter site facility school building centre center hall evacuation emergency refuge albergue"
_NAMES = {
    "name": Vocabulary(
        "name site_name facility_name shelter_name nom nombre nome naam navn namn nimi nazwa název név ad adı isim "
        "nama tên bezeichnung denominación denominazione libellé название наименование назва όνομα الاسم "
        "名称 施設名 施設名称 避難所名 避難場所名 名前 名稱 명칭 시설명 이름 "
        "label title site facility shelter school building venue standort einrichtung",
        loose="name nom nombre nome naam nazwa label название 名称 名稱 施設名",
        never="street road city town county state district borough contact owner manager file rue commune voie "
        "calle comuna municipio places personnes カナ かな",
        qualifiers=f"{_SITE_WORDS} bldg common official",
    ),
    "cost": Vocabulary(
        "cost opening_cost fixed_cost site_cost setup_cost costs price coût coste costo custo kosten kostnad koszt "
        "prix precio preço preis maliyet стоимость 費用 開設費用 コスト 成本 费用 비용",
        loose="cost costs coût coste costo custo kosten 費用 费用",
        never="server servers staff staffing per total",
    ),
    "max_servers": Vocabulary(
        "max_servers max_server maximum_servers most_servers servers_max server_limit max_desks max_counters "
        "max_staff servers desks counters serveurs serveurs_max guichets guichets_max max_guichets servidores "
        "max_servidores servidores_max ventanillas sportelli schalter max_schalter 窓口数 最大窓口数 受付数",
    ),
    "places": Vocabulary(
        "places capacity max_capacity capacity_persons evacuation_capacity evac_cap max_occupancy "
        "capacité nombre_de_places nb_places capacidad aforo plazas "
        "cupos capacidade lugares vagas capacità capienza posti kapazität kapazitaet plätze plaetze capaciteit "
        "kapacitet kapacita pojemność kapasite kapasitas вместимость 収容人数 想定収容人数 収容人員 定員 容量 "
        "容纳人数 容納人數 수용인원 السعة antal_platser platser plasser antall_plasser pladser antal_pladser capacitat "
        "aforament férőhely місткість χωρητικότητα sức_chứa daya_tampung accommodation accomodation",
        loose="capacity capacité capacidad capacidade capienza kapazität kapacitet capaciteit вместимость aforo "
        "収容人 収容可能人 收容人 容纳人 容納人 定員 수용인원 가능인원 대피인원 최대인원",
        never="parking server servers service used rate pet pets animal water generator kitchen "
        "ratio utilization utilisation vehicles cars litres liters gallons tons tonnes kw kva mw "
        "hour hourly family families familias households 世帯 park stell spiel arbeit arbeid arbejd arbets 주차",
        qualifiers=f"{_SITE_WORDS} maximum total design persons people population occupants beds overnight post",
        endings="capacity kapazität kapazitaet kapacitet kapasitet kapasiteetti capaciteit pladser plasser platser "
        "plätze plaetze plaatsen paikat férőhely",
    ),
    "floor_area": Vocabulary(
        "floor_area usable_area floor_space area sqft sq_ft sqm m2 square_feet square_footage surface superficie "
        "fläche nutzfläche oppervlakte powierzchnia площадь 面積 面积 면적",
        loose="floor sqft sqm footage surface superficie fläche area 面積 面积 면적",
        never="shape code name id",
    ),
    "refuge": Vocabulary("refuge is_refuge vertical vertical_evacuation vertical_refuge 津波避難ビル"),
    "status": Vocabulary("status site_status statut état estado estatus stato durum статус 状態 ステータス 状态 상태"),
}
# Proxies for capacity, used only where no column gives places.
_CAPACITY_PROXIES = Vocabulary("beds cots spaces seats")
_ANY_STATUS = Vocabulary("", loose="status statut état estado estatus stato")
_KIND_OF_PLACE = Vocabulary(
    "", loose="shelter site facility school building centre center hall albergue refugio abri establecimiento 避難 施設"
)
NO_LIMIT = "no limit"
_MIN_DISTINCT_NAME_SHARE, _LONGEST_LIKELY_NAME = 0.7, 200
_MIN_ROWS_TO_DETECT_CODES, _LARGE_CAPACITY = 10, 10_000
_CLOSED = re.compile(r"not open|closed|inactive|demolished|unavailable|cerrad|receso|fermé|geschlossen|閉鎖|廃止", re.I)
_STATUS_WORDS: dict[SiteStatus, str] = {
    "existing": "existing existant existante existente esistente bestehend bestaand существующий 既存 既設 现有 기존",
    "candidate": "candidate optional possible candidat candidato candidata kandidat kandidaat кандидат 候補 候选 후보",
    "required": "required mandatory fixed forced must must_open obligatoire requis obligatorio requerido obrigatório "
    "obbligatorio erforderlich pflicht verplicht обязательный 必須 必选 필수",
    "excluded": "excluded exclude forbidden exclu exclue excluido excluida escluso ausgeschlossen uitgesloten "
    "исключён 除外 排除 제외",
}
STATUSES = {key(word): status for status, names in _STATUS_WORDS.items() for word in names.split()}
REFUGE_WORDS = {
    **dict.fromkeys(map(key, ("yes", "y", "true", "t", "1", "sí", "oui", "ja", "sim", "vertical", "refuge")), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "non", "nein", "nao", "horizontal"), False),
}


def known_headers(row: Sequence[str]) -> int:
    """How many kinds of column this row has a header for."""
    return known_positions(row) + sum(any(map(names.rank, row)) for names in _NAMES.values())


def choose_columns(table: Table, values: Meanings | None = None) -> Columns:
    """The best header for each field, among the columns whose cells suit it."""
    chosen = dict(zip(("lat", "lon", "position"), find_position(table), strict=True))
    for field in ("status", "refuge", "max_servers", "places", "floor_area", "cost", "name"):
        named = _matching_headers(field, table.headers_except(chosen.values()))
        chosen[field] = next((header for header in named if _fits(field, table, header, values or {})), None)
    return Columns(**chosen | {"name": chosen["name"] or _likely_name(table, table.headers_except(chosen.values()))})


def _matching_headers(field: str, headers: Sequence[str]) -> list[str]:
    """Best first. A capacity in a unit of area is a floor area."""
    second_best = {"places": _CAPACITY_PROXIES, "status": _ANY_STATUS}.get(field)
    named = [*_NAMES[field].matches(headers), *(second_best.matches(headers) if second_best else ())]
    if field == "floor_area":
        return [*filter(is_area, _NAMES["places"].matches(headers)), *named]
    return [header for header in named if not (field == "places" and is_area(header))]


def _fits(field: str, table: Table, header: str, values: Meanings) -> bool:
    cells = translated(table.filled(header), values.get(field))
    if field in ("status", "refuge"):
        return any(key(cell) in (STATUSES if field == "status" else REFUGE_WORDS) for cell in cells)
    if field == key(header) == "places" and NO_LIMIT in table.column(header):
        return True
    # Under a field's own name, a column that cannot be read is worth a note.
    return bool(cells) if field == "name" or key(header) == key(field) else any(map(has_digits, cells))


def _likely_name(table: Table, free: list[str]) -> str | None:
    """A column of words that differ from row to row, preferably one that is headed as a kind of place."""

    def holds_names(header: str) -> bool:
        cells = table.filled(header)
        worded = {cell for cell in cells if re.search(r"[^\W\d_]{2}", cell) and not re.search("://|@|^[{<]", cell)}
        enough = max(2, _MIN_DISTINCT_NAME_SHARE * min(len(table), SAMPLE_CELLS))
        return len(worded) >= enough and max(map(len, cells)) < _LONGEST_LIKELY_NAME

    free = [header for header in free if not (header == LAYER or is_identifier(header) or _ANY_STATUS.rank(header))]
    fitting = list(filter(holds_names, free))
    return next(_KIND_OF_PLACE.matches(fitting), None) or next(iter(fitting), None)


def corrected(columns: Columns, changes: Mapping[str, str | None], table: Table) -> Columns:
    """`columns` with the planner's own choices. A column that the planner gives to one field leaves any other."""
    for field in changes:
        if field not in Columns.model_fields:
            raise InputError(f"{field!r:.40} is not a field of a site; the fields are {listed(list(dict(columns)))}.")
    named = {field: header and header_named(header, table.headers) for field, header in changes.items()}
    fields = {field: None if header in named.values() else header for field, header in columns}
    if named.get("position"):
        fields.update(lat=None, lon=None)
    return Columns(**fields | named)


def number_columns(table: Table, columns: Columns) -> list[str]:
    """The unused columns that could count something."""
    free = [each for each in columns.unused(table) if not (is_identifier(each) or LAT.rank(each) or LON.rank(each))]
    return list(filter(table.holds_counts, free))


def _are_codes(cells: Sequence[str]) -> bool:
    """Whether these look like check digits or serial numbers, whatever their header."""
    if len(cells) < _MIN_ROWS_TO_DETECT_CODES:
        return False
    if all(len(cell) == 1 for cell in cells):
        return True
    if len(set(cells)) < len(cells) or not all(re.fullmatch("[0-9]{1,20}", cell) for cell in cells):
        return False
    numbers = list(map(int, cells))
    return numbers == sorted(numbers) or statistics.median(numbers) > _LARGE_CAPACITY


def _are_no_counts(cells: Sequence[str]) -> bool:
    """Whether most have a fraction, or more digits than any count of places."""
    return 2 * sum(bool(re.fullmatch(r"\d+[.,](0?[1-9]|[1-9]\d|\d{4,})|\d{7,}", cell)) for cell in cells) > len(cells)


def likely_columns(table: Table, columns: Columns) -> dict[str, list[str]]:
    """For the name and the places, where no column was taken, the free columns that could hold them."""
    numbers = number_columns(table, columns)
    unlike_places = (_are_codes, _are_no_counts)
    counts = [header for header in numbers if not any(test(table.filled(header)) for test in unlike_places)]
    likely = {
        "name": [header for header in columns.unused(table) if header not in numbers and table.filled(header, 1)],
        "places": [header for header in counts if not is_area(header)],
    }
    return {field: headers for field, headers in likely.items() if not getattr(columns, field)}


def column_notes(table: Table, columns: Columns, said: Collection[str]) -> list[str]:
    """Warnings about columns that were not found or understood, except for the fields that the planner has set."""
    notes = []
    numbers = number_columns(table, columns)
    likely = likely_columns(table, columns)
    offers = {field: f" Likely columns: {listed(headers)}." for field, headers in likely.items() if headers}
    if "name" not in said and not columns.name:
        notes.append(f"no column of names was found, so the sites are numbered.{offers.get('name', '')}")
    elif "name" not in said and columns.name and not _NAMES["name"].rank(columns.name):
        notes.append(f"no column is headed as the name, so names are taken from {columns.name!r:.60}.")
    if "places" not in said and not columns.places:
        offer = offers.get("places", "")
        if areas := list(filter(is_area, _matching_headers("floor_area", numbers))):
            offer += f" {areas[0]!r:.60} is a floor area: give an area a person to take the places from it."
        notes.append(f"no capacity column was found, so the sites' places have no limit.{offer}")
    elif "places" not in said and (alternatives := _matching_headers("places", numbers)):
        notes.append(f"places are taken from {columns.places!r:.60}, and not from {listed(alternatives)}.")
    elif "places" not in said and _NAMES["places"].match(columns.places or "") == Match.PART:
        notes.append(f"places are taken from {columns.places!r:.60}, going by a part of its header.")
    if columns.places and is_area(columns.places):
        notes.append(f"column {columns.places!r:.60} looks like a floor area, and is taken as places.")
    if "status" not in said and not columns.status:
        for header in dict.fromkeys(_matching_headers("status", columns.unused(table))):
            if cells := table.filled(header, len(table)):
                note = f"column {header!r:.60} is left out, since it does not say candidate, required or excluded."
                closed = [cell for cell in cells if _CLOSED.search(cell)]
                more = f"These look closed, yet stay candidates: {tally(closed)}." if closed else ""
                notes.append(f"{note} It holds {tally(cells)}. {more}".strip())
    return notes
