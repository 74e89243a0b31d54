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


def _each(firsts: str, seconds: str) -> str:
    return ",".join(f"{a} {b}" for a in firsts.split(",") for b in seconds.split(","))


def _words(listed: str) -> frozenset[str]:
    return frozenset(map(squashed, listed.split(",")))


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
    estimated="",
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
            day=_DAY,
            start=f"{_START},interval start,period start,start date time,starts at",
            end=f"{_END},interval end,period end,end date time,ends at",
            start_time="",
            end_time="",
            hour_beginning="",
            hour_ending="",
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
            period_end="",
            days="",
            start_time="",
            end_time="",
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

_ENDS = _each(
    "end,ending,stop,thru,through,to,until,expiry,expire,expiration,termination,terminate",
    ",date,day,gas day,date time",
)
_STARTS = _each("start,begin,beg,eff,effective,from", ",date,day,gas day,date time")
_DAYS = "days of service,service days,days in period,no of days,num days,day count,days covered"
_CONTRACT = "svc req k,service requester contract,contract,k,agreement,transportation contract"
_LOOSELY_MEASURED = _meanings(
    heat_factor=_each("btu,therms", "scf,cf,per scf,per cf,per cubic foot,ccf")
    + ",btu content,btu value,gross heating value,hhv,calorific value,therm conversion factor",
    unit="units of measure,unit of measurement,measurement unit,quantity unit,qty uom",
)

LOOSE_HEADERS: dict[str, dict[str, str]] = {
    "enrollments": _meanings(
        end=_each(",enrollment,service", f"{_ENDS},term date,last day"),
        start=_each(",enrollment,service", _STARTS),
    ),
    "meter-reads": _LOOSELY_MEASURED | _meanings(days=_DAYS, period_end="period end date"),
    "interval-reads": _LOOSELY_MEASURED
    | _meanings(
        day="gas day,read date,reading date,usage date,interval date",
        start=_each("interval,period", "beginning,begin,starting,start time,start date time"),
        end=_each("interval,period,time", "ending,end,end time,end date time") + ",stop,ending",
        start_time="from time,begin time,time from",
        end_time="to time,stop time,time to",
        hour_ending=_each("hour,hr", "end,ending,ended") + ",he,ending hour,end hour",
        hour_beginning=_each("hour,hr", "begin,beginning,start,starting") + ",hb,start hour",
    ),
    "register-reads": _LOOSELY_MEASURED,
    "nominations": _LOOSELY_MEASURED
    | _meanings(
        account_id="svc req,service requester",
        gas_day=f"{_STARTS},eff gas day",
        period_end=_each(",flow,nom,nomination", _ENDS),
        days=_DAYS,
        start_time="beg time,begin time",
        citygate="loc,del loc,loc name,location name",
        contract_id=_each(_CONTRACT, ",id,no,nbr,num,number"),
        cycle=_each("cycle,nom cycle", "desc,description,name,ind,indicator"),
        quantity="sched qty,del qty,delivered qty,delivered quantity",
    ),
    "index-prices": _meanings(
        flow_start=_each("flow,delivery", _STARTS) + ",first flow date,first flow day",
        flow_end=_each(",flow,delivery,flow date", _ENDS) + ",last flow date,last flow day",
    ),
    "ofo-notices": _meanings(
        notice_id="notice identifier,notice nbr,order id,order no,order number",
        type="notice type desc,order type",
        first_gas_day=_each(",notice,ofo,order", _STARTS),
        last_gas_day=_each(",notice,ofo,order,effective", _ENDS),
        start_time=_each(",notice,ofo", "eff time,effective time,start time,beg time"),
        end_time=_each("notice,ofo", "end time"),
        direction="imbalance direction,ofo direction",
    ),
}
"""By input, wordings that count only where no column has a surer one."""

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
        amr="ami,automatic,telemetry,a,act,actual,actual read,actual reading,measured,metered,"
        "regular",
        manual="manual read,customer read",
        correction="corrected",
        estimate="estimated,est,e,estimated read,estimated reading,forecast,projected,"
        "system estimate",
    ),
    "cycle": _meanings(
        timely="tim,timely cycle",
        evening="eve,evening cycle",
        id1="intraday 1",
        id2="intraday 2",
        id3="intraday 3",
        final="",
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
NOT_HUBS = _words("note,notes,comment,comments,source,weekday,volume,change,total,currency,status")
AROUND_HUBS = _words("natural,gas,spot,daily,price,prices,index,at,the")
NOTHING = frozenset(
    ("n/a", "na", "null", "none", "nan", "nat", "-", "--", "\u2013", "\u2014", "\\n")
)
NO_VALUE = NOTHING | {"", "#n/a", "n.a.", "<na>", "nil", "no data", "no read", "missing"}
"""In place of a read."""

IN_FORCE = _words(
    "active,a,approved,accepted,confirmed,scheduled,enrolled,effective,current,in effect,in force,"
    "open,on,live,initiate,initiated,issued,new,original,valid,validated,verified,passed,ok,good,"
    "normal,actual,final,published,posted,settled,complete,completed,submitted,executed,billed,"
    "invoiced,paid,unpaid,success,raw,connected,in service,flowing,installed,online,y,yes,true"
)
DISOWNED = _words(
    "rejected,reject,denied,declined,cancelled,canceled,cancel,withdrawn,void,voided,deleted,"
    "supersede,superseded,rescinded,lifted,terminate,terminated,drop,dropped,inactive,invalid,"
    "draft,pending"
)
"""Statuses of a row that is not in force."""
ENDED = {
    "enrollments": _words("terminated,dropped,inactive,closed,ended,expired"),
    "ofo-notices": _words("inactive,closed,ended,expired,complete,completed"),
}
"""By input, statuses that say nothing new of a row that has an end."""
FLOWS = _meanings(
    receipt="r,rec,rcpt,receipts,receipt point,receipt location",
    delivery="d,del,dlvy,delivered,deliveries,delivery point,delivery location",
    used="forward,fwd,consumption,usage,import",
)
OPEN_ENDED = frozenset(_meanings(open="until further notice,ufn,open ended,ongoing,tbd,present"))
