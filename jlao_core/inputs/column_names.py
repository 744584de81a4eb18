"""The column names that are recognised, and the role that each one has."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from jlao_core.errors import InputError
from jlao_core.inputs.table import ColumnsNeededError, RawTable, some_of

Columns = Mapping[str, str | None]
"""The column for each role. None means that the file has no column for the role."""


ADDRESS = r"street|road|addr|city|county|town|ward|borough|district|state|地址"
ROUNDED = r"round(ed)?\b|approx|coarse|masked|anonym|obfusc"
CODE = r"\b(code|cd|cod|codigo|id|key|no|nr|num|number)\b|代码|编[码号]"
DISTRICT_KINDS = (
    r"\b(batt(alion)?|bataillon|batallon|batalhao)\b|大队",
    r"\b(borough|boro|comuna|commune|arrondissement|municip\w+|concelho|gemeinde)\b",
    r"\b(district|distrito|dist|\w*bezirk)\b|^区$|[城市地辖片政属在]区|区[县縣域名划]|[區구]$",
    r"\b(ward|parish|freguesia)\b|街道|乡镇",
    r"\b(neighbou?rhoods?|nhood|suburb|barrio|bairro|quartier|stadtteil|ortsteil)\b|社区",
    r"\b(station|stn|response|planning) ?(area|ground|territory)\b|first due( area)?$|责任区",
    r"\b(division|zone|zona|sector|secteur)\b",
)
"""The words for each kind of district, starting with the kind most often used for planning."""
_ONLY_ONE_UNIT = r"\b(first|1st|primary)\b"  # such a column omits the other units


class _Role(NamedTuple):
    label: str
    names: str  # whole names without spaces, in order of preference
    pattern: str  # matched against a name's words if no whole name fits
    excluded: str = "$^"  # words that rule out a match of the pattern


_ROLES = {
    "name": _Role(
        "Name",
        "name stationname sitename facilityname placename 名称 站名 消防站名称 站点名称 队站名称 "
        "名稱 nom nombre nome naam nazwa название 이름 명칭 station firestation firehouse site "
        "caserne 消防站 站点 队站 label title",
        r"(station|site|facility|house|place|feature|poi) ?.*name|^f?name\b|名称|名稱"
        r"|[서터소]명$|署名$|^(im )?incident (number|no|id|key)$|编号$",
    ),
    "lon": _Role(
        "Longitude or easting",
        "longitude lon lng long 经度 經度 东经 経度 경도 longitud longitudine langengrad lange "
        "долгота x easting east pointx xcoord xcoordinate coordx x坐标 横坐标 x좌표 rechtswert",
        r"longitude|\b(lon|lng)\b|\blong$|经度|經度|경도|easting|\bx\b|x ?(坐标|좌표)|坐标 ?x",
    ),
    "lat": _Role(
        "Latitude or northing",
        "latitude lat 纬度 緯度 北纬 위도 latitud latitudine breitengrad breite широта "
        "y northing north pointy ycoord ycoordinate coordy y坐标 纵坐标 y좌표 hochwert",
        r"latitude|\blat\b|纬度|緯度|위도|northing|\by\b|y ?(坐标|좌표)|坐标 ?y",
    ),
    "location": _Role(
        "Both coordinates in one cell",
        "wkt geometry geom thegeom coordinates coords latlon latlng latlong lonlat lnglat 经纬度 "
        "經緯度 坐标 location position point gps 位置",
        r"wkt|geom|coordinates|location|geo ?point|经纬度|lat.* (lon|lng)|(lon|lng).* lat",
    ),
    "capacity": _Role(
        "Capacity in vehicles",
        "capacity vehiclecapacity maxvehicles bays 容量 车位 车位数 车库数 capacite capacidad",
        r"capacity|\bbays\b|容量|车位",
        r"water|tank|staff|水|人",
    ),
    "opening_cost": _Role(
        "Opening cost",
        "openingcost fixedcost sitecost cost 建站成本 建设成本 开设成本 固定成本 成本",
        r"(open|build|construction|fixed).*cost|建.*(成本|费用)",
    ),
    "turnout": _Role(
        "Turnout of the station",
        "turnout turnouttime turnoutminutes ausruckzeit ausruckezeit 出动用时",
        r"\bturn ?out( time)?( in)?( s| secs?| seconds| mins?| minutes)?$",
        r"target|standard",
    ),
    "crew": _Role(
        "Kind of crew",
        "crew crewtype kindofcrew crewing staffing dutysystem stationtype type",
        r"crew|staffing|duty system|\b(station|dept|department) type",
    ),
    "neighbour": _Role(
        "Own or a neighbour's",
        "neighbour neighbor isneighbour isneighbor mutualaid agency owner ownership",
        r"neighbou?r\b|agency|owner",
    ),
    "price": _Role(
        "Price of the building",
        "price buildingprice stationprice capitalcost capital",
        r"(building|station|site) price|capital (cost|price)",
    ),
    "life": _Role(
        "Life of the building, in years",
        "life lifeyears buildinglife servicelife lifespan",
        r"(building|station|service|useful) life",
        r"remain|left",
    ),
    "running_cost": _Role(
        "Running cost of the building, a year",
        "runningcost operatingcost",
        r"(running|operating) costs?",
        r"month|week|\b(day|daily|hour|hourly)\b|\bper (?!year|annum)",
    ),
    "category": _Role(
        "Category of the call",
        "incidenttype inctype finalincidenttype category incidentcategory incidentgroup firetype "
        "calltype type 火灾类型 事故类型 事件类型 警情类型 灾害类型 类型 类别 類型 nature problem "
        "categorie categoria tipo natureza einsatzart stichwort kategorie",
        r"(incident|inc|call|fire|event) (type|category|group|nature)|类型|类别|category|^tipo de"
        r"|^(type|nature) (d|of)|stichwort|classification|\bgroupe\b|^motif\b",
        r"\bunit|apparatus|vehic|resource|property|车",
    ),
    "detail": _Role(
        "Detail of the category",
        "subtype subcategory propertycategory propertytype propertyuse",
        r"type|category|descri|propert|premise|occupancy|类型|类别|场所|tipo|objekt",
        r"\bunit|apparatus|resource|action|disposition|detector|presence|spread|车",
    ),
    "weight": _Role(
        "Loss",
        "weight w loss totalloss valueatrisk 权重 權重 损失 poids peso damage schaden dommages "
        "perdidas danos prejuizo",
        r"\bweight\b|\bloss(es)?\b|权重|损失|(property|estimated) damage|schadens?(hohe|summe)"
        r"|\b(perdidas|prejuizos?|pertes)\b",
        r"\blife|lives|\btype|flag|area|human|\b(vidas?|vies)\b",
    ),
    "frequency": _Role(
        "Incidents a year",
        "frequency freq f callsper callsperye 频率 频次 頻率 frequence frecuencia",
        r"frequency|(per|a) year|(annual|yearly) (fires|incidents|calls|rate)|频率|频次|年均",
    ),
    "residents": _Role(
        "Residents",
        "newresidents residents population inhabitants",
        r"\b(residents|population|inhabitants)\b",
    ),
    "start_year": _Role("Start year", "startyear firstyear start", r"\b(start|first) (year|yr)"),
    "end_year": _Role("End year", "endyear lastyear end", r"\b(end|last|completion) (year|yr)"),
    "date": _Role(
        "Date, or date and time, of the alarm",
        "incidentdatetime alarmdatetime datetime alarm received dateofcall incidentdate incdate "
        "calldate alarmdate date timestamp 接警时间 报警时间 立案时间 发生时间 起火时间 接警日期 "
        "日期 datum fecha data datahora fechahora",
        r"(incident|alarm|call|received|creat|report).*(date|dt ?tm|stamp)|\bdate\b|日期"
        r"|[接报]警时间|^(data|fecha|datum)\b",
        r"arriv|scene|clear|clos|updat|modif|\bend\b|到[场达]|结束",
    ),
    "time": _Role(
        "Time of the alarm",
        "timeofcall alarmtime calltime incidenttime time 接警时间 报警时间 时间 hora heure uhrzeit "
        "zeit alarmzeit",
        r"(alarm|call|received|creat\w+) time|time (received|of alarm|created)|phone ?pick"
        r"|^(hora|heure) .*(aviso|alarm|llamada|chamada|appel|alerte)",
    ),
    "dispatched": _Role(
        "Time of dispatch",
        "dispatched dispatch",
        r"dispatch.*(time|date|dt ?tm)|(time|date).*(dispatch|mobili[sz]ed)|assign.*(time|date)"
        r"|time assigned|[调派]警时间|下达时间|despacho|alarmierung",
    ),
    "en_route": _Role(
        "Time of leaving the station",
        "enroute responding responsedttm responsetimestamp",
        r"en ?route|(time|date).*mobile\b|出[动车]时间|aus(ge)?ruck|\b(salida|saida|depart)\b",
    ),
    "arrival": _Role(
        "Time of arrival",
        "arrivaldatetime arrivaltime arrival arrived firstarrive onscene 到场时间 到达时间",
        r"arriv(al|ed?|ee)\b|on ?scene|到[场达].*时[间刻]|llegada|chegada"
        r"|eintreff|eingetroffen|ankunft",
        r"hospital|\bunits\b|医院",
    ),
    "available": _Role(
        "Time when free again",
        "available cleared",
        r"availab|clear|in service|\bclosed?\b|time left|归队|结束时间|einsatzende|regreso"
        r"|\breturned\b|^(hora|heure|fecha|date) (de )?fin\b|\bfecho\b",
    ),
    "response": _Role(
        "Response time",
        "responseminutes responsetime responseseconds response attendancetime 响应时间 到场用时",
        r"(response|attendance) (time\b|min|sec)|响应时[间长]|到场(用时|时长|耗时)|hilfsfrist"
        r"|(tiempo|tempo|temps) (de )?(respuesta|resposta|reponse)",
        r"valid|target|standard|second pump|^dispatch response",
    ),
    "second_response": _Role(
        "Response time of the second vehicle",
        "",
        r"\b(second|2nd) .*(response|attendance) (time\b|min|sec)",
        r"valid|target|standard",
    ),
    "level": _Role(
        "Level",
        "level alarmlevel firelevel severity 等级 级别 火警等级 火灾等级",
        r"(alarm|highest|incident|fire) level|severity|等级|级别",
    ),
    "units": _Role(
        "Vehicles sent",
        "units unitsonscene vehicles vehiclessent numpumpsattending pumpcount 出动车辆 车辆数 "
        "supapp vehiculos vehicules fahrzeuge viaturas",
        r"(num|number|no)( of)?( responding)? (units|vehicles|pumps|appliances|apparatus)|出动车"
        r"|(unit|vehicle|apparatus) count|nombre (d )?unites|meios terrestres",
    ),
    "priority": _Role(
        "Priority of the run",
        "finalpriority responsepriority responsemode responsecode priority 优先级 prioridad",
        r"priority|response (mode|code)|sonder(signal|recht)",
    ),
    "incident": _Role(
        "Incident number",
        "incidentnumber incidentno incidentid incidentnum incno incnum incident eventnumber "
        "eventid callnumber callid cadnumber einsatznummer 警情编号 案件编号 事件编号",
        r"(incident|inc|event|call|cad|run|dispatch|einsatz) (number|num|no|nbr|nr|id|key)$"
        r"|(警情|案件|灾情).*[号號]|^(n\w*|id|codigo) (de |da |d )?(incident|interven|ocorrencia)",
    ),
    "unit": _Role(
        "Unit",
        "unitid unit unitname callsign apparatusid apparatus appliance resourcecode vehicleid "
        "vehicle units 车辆编号 车牌号 车辆 unidad unidade viatura engin fahrzeug funkrufname "
        "vehicles vehiculos vehicules fahrzeuge viaturas",
        r"(unit|apparatus|resource|appliance) (id|name|code|number|no)$|call ?sign|radio name"
        r"|units (dispatched|assigned)",
        rf"quantity|count|{_ONLY_ONE_UNIT}",
    ),
    "unit_type": _Role(
        "Type of the unit",
        "unittype apparatustype vehicletype resourcetype 车辆类型 车型 fahrzeugtyp fahrzeugart",
        r"(unit|apparatus|appliance|resource) (type|class|category)"
        r"|(type|tipo) (d |de |of )?(unit|unidad|engin|viatura)",
        _ONLY_ONE_UNIT,
    ),
    "station": _Role(
        "Station that the unit came from",
        "unitstation homestation station stationid stationname 出动队站 中队 caserne wache",
        r"(from|home|unit|responding) station(?! code)",
        r"second|area|ground|district",
    ),
    "second_station": _Role(
        "Station that the second vehicle came from", "", r"\b(second|2nd) .*station(?! code)"
    ),
    "district": _Role(
        "District of the incident",
        "",
        "|".join(DISTRICT_KINDS),
        r"post|zip|addr|地址|\b(time|utm|hospital|unit|chief|from|deployed|km|mi|miles|m)\b",
    ),
}

_SECONDARY = r"\b(second|2nd|police|ambulance|ems|contents?|cont)\b|微[站型]|增援|社区|派出所"
"""Words for another agency or a secondary value. Columns that have them are ranked last."""

_WEAK_ROLES = {"district", "crew", "neighbour", "residents", "start_year", "end_year"}
"""A cell such as "Ward 3" or "Mutual aid" is as likely to be a value as a heading."""

ROLES = {role: known.label for role, known in _ROLES.items()}
"""Each role that a column can have, with its label."""


def words_of(name: str) -> str:
    """Return a name as lower-case words: ``FirstPump_Durée (s)`` gives ``first pump duree s``."""
    letters = unicodedata.normalize("NFKD", name[:200])
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()
    return " ".join(re.findall(r"[^\W_]+", spaced))


def _bare_name(name: str) -> str:
    """Return a name in lower case, without spaces or a unit in brackets."""
    return words_of(re.sub(r"[(\[（].*", "", name)).replace(" ", "")


def candidates(role: str, columns: Iterable[str]) -> list[str]:
    """Return the columns whose names suit a role, best first."""
    known = _ROLES[role]
    names = known.names.split()
    ranks = {}
    for column in columns:
        if (bare := _bare_name(column)) in names:
            ranks[column] = names.index(bare)
        elif re.search(known.pattern, words := words_of(column)) and not re.search(
            known.excluded, words
        ):
            ranks[column] = len(names)
    return sorted(
        ranks, key=lambda column: (bool(re.search(_SECONDARY, words_of(column))), ranks[column])
    )


def count_known(cells: Iterable[str]) -> int:
    """Count the roles that a row's cells name, as a measure of how likely it is a header."""
    short = [cell for cell in cells if 0 < len(cell) <= 40][:100]
    named = {tuple(candidates(role, short)[:1]) for role in _ROLES.keys() - _WEAK_ROLES}
    return len(named - {()})


def existing_column(file_name: str, table: RawTable, asked: str) -> str:
    """Return the table's column with that name, ignoring letter case and spacing."""
    columns: list[str] = list(table.cells.columns)
    alike = [column for column in columns if column.casefold().split() == asked.casefold().split()]
    if not alike:
        raise ColumnsNeededError(
            f"{file_name} has no column '{asked}'. Its columns are: {some_of(columns, 40)}.",
            table.cells,
            table.sheets,
        )
    return asked if asked in alike else alike[0]


def checked_choices(
    file_name: str, table: RawTable, columns: Columns | None
) -> dict[str, str | None]:
    """Validate the planner's choice of columns, and return it in the file's spelling."""
    for role in columns or {}:
        if role not in ROLES:
            raise InputError(f"'{role}' is not a column's role. Use one of: {', '.join(ROLES)}.")
    return {
        role: existing_column(file_name, table, column) if column else None
        for role, column in (columns or {}).items()
    }
