"""The usual wordings of headers and values. Case, spacing and punctuation play no part."""

from typing import get_args

from citygate.files.formats.cells import squashed
from citygate_contracts.fields import Relief


def _meanings(**wordings: str) -> dict[str, str]:
    return {
        squashed(wording): meaning
        for meaning, listed in wordings.items()
        for wording in (meaning, *filter(None, listed.split(",")))
    }


def _numbered(*nouns: str) -> str:
    return ",".join(f"{noun} {end}" for noun in nouns for end in ("", "id", "no", "number"))


_POINT = _numbered("service point", "point", "meter", "pod", "point of delivery", "sp", "premise")
_ACCOUNT = _numbered("account", "acct", "esco", "supplier", "marketer", "shipper", "pool")
_DAY = "gas date,day,date,flow date,flow day"
_START = "start,start date,from,from date,begin,begin date,effective,effective date,effective from"
_END = "end,end date,to,to date,through,thru,until,effective to,expires"
_USAGE = "qty,usage,use,consumption,volume,value,gas usage,daily usage,usage quantity"
_MONTH = "period,billing month,gas month"

_ALL = _meanings(revision="rev,version", void="voided,is void,cancelled,canceled,deleted")
_MEASURED = _meanings(
    unit="units,uom,unit of measure,usage unit,usage units",
    heat_factor="btu factor,therm factor,heat content,heating value,heat value,btu,therms per ccf",
)
_TIMED = _meanings(time_zone="tz,zone")
_METERED = (_MEASURED | _TIMED) | _meanings(
    service_point_id=_POINT,
    received_at="received,received time,received on,time received,date received",
    service="type,fuel,commodity,service type,fuel type",
)
_CLASS = _meanings(service_class="class,sc,rate class,service classification")

HEADERS: dict[str, dict[str, str]] = {
    name: _ALL | wordings
    for name, wordings in {
        "enrollments": _CLASS
        | _meanings(
            service_point_id=_POINT,
            start=f"{_START},first gas day,enrollment date",
            end=f"{_END},last gas day,drop date",
            account_id=_ACCOUNT,
            transition_surcharge="surcharge,surcharged",
            default_daily_therms="default daily,default,default daily usage,default usage",
        ),
        "meter-reads": _METERED
        | _meanings(
            gas_day=f"{_DAY},read date,reading date,usage date,period start,{_START}",
            period_end=_END,
            days="billing days,days billed,number of days",
            start_time="",
            end_time="",
            source="read type,reading type,read source",
            quantity=_USAGE,
        ),
        "interval-reads": _METERED
        | _meanings(
            start=f"{_START},{_DAY},interval start,period start,start date time,starts at",
            end=f"{_END},interval end,period end,end date time,ends at",
            start_time="",
            end_time="",
            minutes="duration minutes,interval minutes",
            quantity=_USAGE,
        ),
        "register-reads": _METERED
        | _meanings(
            read_at="date,read date,reading date,timestamp,date time,read date time",
            read_time="time,reading time",
            register="reading,read,meter reading,register reading,index",
            dials="digits,number of dials",
            multiplier="mult,meter multiplier,meter constant",
        ),
        "nominations": _MEASURED
        | _meanings(
            account_id=_ACCOUNT,
            gas_day=f"{_DAY},nomination date,delivery date",
            citygate="gate,gate station,location,delivery point,delivery location",
            contract_id=_numbered("contract", "k"),
            cycle="nomination cycle,nom cycle",
            quantity="qty,volume,nomination,nominated,confirmed,scheduled,delivered,"
            "confirmed quantity,confirmed qty,scheduled quantity,scheduled qty",
        ),
        "index-prices": _meanings(
            index="hub,price hub,location,point,pricing point,index name",
            flow_start=f"{_DAY},gas day,start,start date,flow start date,flow begin,"
            "delivery date,delivery start,delivery start date",
            flow_end="end,end date,flow end date,delivery end,delivery end date",
            trade_date="traded,trading date,trade day",
            midpoint="mid,price,mid price,midpoint price,average,avg,average price,avg price,"
            "wtd avg,wtd avg price,weighted average,weighted average price,index price,spot price",
            low="low price,absolute low,abs low,min",
            high="high price,absolute high,abs high,max",
            unit="units,uom",
        ),
        "ofo-notices": _TIMED
        | _meanings(
            notice_id=f"id,{_numbered('notice', 'ofo')}",
            type="ofo type,notice type",
            first_gas_day=f"{_START},first day,starts,start date time,effective date time",
            last_gas_day=f"{_END},last day,ends,end date time",
            start_time="effective time",
            end_time="",
            direction="side,applies to",
            tolerance="tolerance band,band,tolerance percent,tolerance pct",
            penalty_per_dth="penalty,penalty rate",
            account_id=_ACCOUNT,
        ),
        "pipeline-penalties": _meanings(
            penalty_id=f"id,{_numbered('penalty', 'invoice')}",
            gas_day=_DAY,
            direction="side",
            amount="penalty amount,charge,cost",
            pipeline="pipeline name",
        ),
        "waivers": _meanings(
            account_id=_ACCOUNT, gas_day=_DAY, relief="waiver,waived,relief type", reason="why"
        ),
        "balancing-costs": _meanings(
            month=_MONTH,
            design_day_dth="design day",
            annual_therms="annual,annual throughput",
            admin_cost="administration cost,administrative cost",
        ),
        "transition-costs": _meanings(
            month=_MONTH,
            unreleased_capacity_dth="unreleased capacity",
            balancing_capacity_dth="balancing capacity",
        ),
        "capacity-customers": _CLASS
        | _meanings(
            month=_MONTH,
            customer_id=_numbered("customer"),
            design_day_dth="design day",
            converted_on="conversion date",
            new_load_dth="new load",
        ),
        "trades": _TIMED
        | _meanings(
            trade_id=f"id,{_numbered('trade')}",
            month=f"{_MONTH},trade month",
            seller_account_id="seller,seller account,seller id,from account,from",
            buyer_account_id="buyer,buyer account,buyer id,to account,to",
            quantity="qty,volume",
            unit="units,uom,unit of measure",
            submitted_at="submitted,submitted on,time submitted,timestamp",
        ),
    }.items()
}
"""By input. Some meanings are not fields: they are worked into one, or checked against it."""

UNITS = _meanings(
    therm="therms,thm,thms,th",
    dth="dths,dt,dts,dekatherm,dekatherms,decatherm,decatherms",
    mmbtu="mmbtus,million btu",
    kwh="kilowatt hour,kilowatt hours",
    ccf="hcf,hundred cubic feet",
    mcf="thousand cubic feet",
)
_FLAGS = _meanings(true="t,yes,y,1,on,x,wahr", false="f,no,n,0,off,falsch")
_CLASSES = {f"{prefix}{n}": str(n) for n in range(1, 100) for prefix in ("sc", "scno", "class")}

VALUES: dict[str, dict[str, str]] = {
    "unit": UNITS,
    "void": _FLAGS | {"void": "true"},
    "transition_surcharge": _FLAGS,
    "service_class": _CLASSES,
    "converted_from": _CLASSES,
    "source": _meanings(
        amr="ami,automatic,telemetry", manual="", correction="corrected", estimate="estimated,est"
    ),
    "cycle": _meanings(
        timely="tim", evening="eve", id1="intraday 1", id2="intraday 2", id3="intraday 3", final=""
    ),
    "type": _meanings(I="1,type i,type 1", II="2,type ii,type 2"),
    "direction": _meanings(
        both="", deficiency="short,under delivery", surplus="long,over delivery"
    ),
    "relief": _meanings(**dict.fromkeys(get_args(Relief), "")),
}

HUBS = _meanings(
    dominion_south="dominion south point,dominion sp,dom south,dom sp,dti south,dti south point,"
    "eastern gas south,eastern gas south point,egts south,egts south point",
    niagara="tennessee niagara,tgp niagara,niagara ny",
    henry_hub="henry,hh",
)
NOT_HUBS = frozenset(_meanings(note="notes,comment,comments,source,weekday,volume,change,total"))
NOTHING = frozenset(
    ("n/a", "na", "null", "none", "nan", "nat", "-", "--", "\u2013", "\u2014", "\\n")
)
OPEN_ENDED = frozenset(_meanings(open="until further notice,ufn,open ended,ongoing,tbd,present"))
