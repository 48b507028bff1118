"""The usual names of columns, and how a header is matched against them."""

import re
import unicodedata
from dataclasses import dataclass


def words(header: str) -> list[str]:
    """In lower case and without accents: `Pop2000 (Año)` is pop, 2000, ano."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", text).casefold())


def normal(header: str) -> str:
    return "".join(words(header))


@dataclass(frozen=True)
class Role:
    """A column's meaning. The own name beats a usual one, which beats a word in a longer header."""

    label: str
    own: str
    usual: str
    hints: str = ""
    unless: str = ""
    """Words that make a hint mean something else."""
    never: str = ""
    """Words that do so even to a usual name."""
    codes: str = ""
    """What censuses call it. These come between a usual name and a word."""

    def rank(self, header: str) -> float:
        """3, 2 or 1 for those three kinds of match, 1.5 for a code, and 0 for none."""
        bare = normal(re.sub(r"[(\[].*[)\]]", "", header))
        if normal(header) in _normals(self.own):
            return 3
        if _mentions(header, self.never):
            return 0
        if {bare, normal(header)} & _normals(f"{self.own} {self.usual}"):
            return 2
        without_year = re.sub(r"(19|20)\d\d$", "", bare)
        if {bare, without_year} & _normals(self.codes):
            return 1.5
        return int(_mentions(header, self.hints) and not _mentions(header, self.unless))


def _mentions(header: str, names: str) -> bool:
    """Korean, Chinese and Japanese join their words, so there a part of a word counts too."""
    present, wanted = words(header), _normals(names)
    joined = "".join(word for word in present if word >= "\u3000")
    return any(word in wanted for word in present) or (
        bool(joined) and any(len(name) > 1 and name in joined for name in wanted)
    )


_NORMALS: dict[str, frozenset[str]] = {}


def _normals(names: str) -> frozenset[str]:
    if names not in _NORMALS:
        _NORMALS[names] = frozenset(map(normal, names.split()))
    return _NORMALS[names]


_LATITUDES = (
    "lat latitude latitud latitudine breitengrad breite breedtegraad szerokość enlem breddegrad "
    "leveysaste широта 위도 緯度 纬度 lintang"
)
_LONGITUDES = (
    "lon lng long longitude longitud longitudine längengrad laengengrad länge lengtegraad długość "
    "boylam lengdegrad længdegrad pituusaste долгота 경도 経度 经度 經度 bujur"
)
_AMOUNTS = (
    "demand population pop weight weights people persons residents inhabitants customers "
    "demanda demande nachfrage bedarf einwohner bevölkerung gewicht población população "
    "popolazione habitants habitantes peso poids население 수요 수요량 인구 인구수 총인구 가중치"
    " 人口 需求 需要"
)
_NOT_AMOUNTS = (
    "id name code pct percent share rate type ratio growth change rank 비율 증감 코드 割合 比例"
)
_DENSITIES = (
    "density dens densidad densité densidade dichte km sqkm sqmi sq ha hectare acre 밀도 密度"
)

LATITUDE = Role(
    "latitude", "", f"{_LATITUDES} wgs_y wgs84_y intptlat", f"{_LATITUDES} intptlat", _LONGITUDES
)
LONGITUDE = Role(
    "longitude",
    "",
    f"{_LONGITUDES} wgs_x wgs84_x intptlon intptlong",
    f"{_LONGITUDES} intptlon intptlong",
    f"{_LATITUDES} name term",
)
LATLON = Role(
    "latitude and longitude",
    "",
    "lat_lon lat_lng lat_long latitude_longitude coordinates coordinate coords location geolocation"
    " geo_point geo_point_2d gps position koordinaten coordenadas coordonnées 좌표 위경도",
    "gps geopoint coordinates location",
)
LONLAT = Role(
    "longitude and latitude",
    "",
    "lon_lat lng_lat long_lat longitude_latitude wkt geometry geom the_geom",
)
X = Role(
    "x", "x", "point_x x_coord x_coordinate coord_x easting east rechtswert x좌표", "x easting"
)
Y = Role(
    "y", "y", "point_y y_coord y_coordinate coord_y northing north hochwert y좌표", "y northing"
)
_CENSUS_TOTALS = (
    "totpop totpop10 totpop20 poptot totalpop poptotal total_population population_total respop"
    " popest popestimate pobtot pobtotal pob_total tot_p tot_p_p t_tl pmun p0010001 p001001 p1_001n"
    " b01001_001e b01003_001e b01001_001 b01003_001 dp05_0001e"
)
DEMAND = Role(
    "demand",
    "demand",
    f"{_AMOUNTS} volume quantity",
    _AMOUNTS,
    _NOT_AMOUNTS,
    _DENSITIES,
    _CENSUS_TOTALS,
)
COST = Role(
    "fixed cost",
    "fixed_cost",
    "cost costs fixed_costs fixed opening_cost setup_cost site_cost capex kosten fixkosten coût"
    " costo coste custo 고정비 비용",
    "cost costs capex kosten 고정비 비용",
    "transport transportation shipping unit variable id name code",
)
STATUS = Role("status", "status", "site_status")
ID = Role(
    "id",
    "id",
    "point_id demand_id site_id facility_id node_id customer_id store_id location_id identifier"
    " geoid",
    "id geoid objectid fid code name label site node facility store nom nombre nome 명 이름"
    " 명칭 역이름"
    " 역명 시설명 名称 名前",
)
FROM = Role(
    "demand point",
    "demand_id",
    "origin origin_id origin_name from from_id source source_id point point_id customer customer_id"
    " client input_id 출발지",
    "origin from",
)
TO = Role(
    "site",
    "site_id",
    "destination destination_id destination_name dest dest_id to to_id target target_id site"
    " facility facility_id store 도착지",
    "destination dest site facility",
    "distance time",
)
DISTANCE = Role(
    "distance",
    "distance",
    "dist time travel_time duration minutes seconds km miles meters metres length cost total_cost"
    " entfernung distanz distancia 거리 시간",
    "distance dist time duration minutes km miles length kilometers meters seconds secs mins hours"
    " metres kilometres traveltime",
    "id rank count name speed departure arrival",
    "shape st",
)
SHAPE_LENGTH = Role("length of a drawn line", "", "shape_length shape_leng shape_len st_length")
COUNT = Role(
    "count",
    "",
    "",
    f"{_AMOUNTS} count counts total num households 세대 가구 인원 개수",
    "id code name",
)
EXISTING = Role(
    "existence",
    "existing",
    "exists exist is_existing built is_open already_open current open operational in_use 기존"
    " 운영여부 active is_active",
    "existing 기존 status operational operating functional functioning functionality fonctionnel",
)
CLOSURE = Role(
    "closure",
    "",
    "",
    "closed closure closing fermeture cierre 폐업일 폐업일자",
    "time hour hours day days",
)
KIND = Role(
    "kind",
    "type",
    "kind category class site_type facility_type node_type folder tipo typ 유형 구분"
    " amenity healthcare fclass facility_level",
    "type tipo",
)
CAPACITY = Role("capacity", "capacity", "cap kapazität capacidad capacité 용량 정원", "capacity")
RADIUS = Role(
    "radius",
    "radius",
    "range reach catchment max_distance max_dist max_time max_travel_time service_distance"
    " service_range coverage_distance coverage_range reichweite alcance portée",
    "radius radii rayon raio 반경 半径",
)

_ROLES = LATITUDE, LONGITUDE, LATLON, LONLAT, X, Y, DEMAND, COST, STATUS, ID, FROM, TO, DISTANCE


def is_known(header: str) -> bool:
    # A long text is a title, even if it mentions demand.
    return any(role.rank(header) > (len(header) > 30) for role in _ROLES)
