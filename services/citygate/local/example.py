"""What `citygate init` writes: a small made-up month, with a file for every input."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from citygate.errors import BadInputError
from citygate.files.folder import TARIFF_FILE
from citygate.rules.calendar import DAY, days_of
from citygate.rules.tariff import Tariff

MONTH = "2024-01"
_COLD_DAY = date(2024, 1, 17)
_HOUR = timedelta(hours=1)

_WRITTEN = {
    # They end with the month. It closes in February, whose days would else want reads and prices.
    "enrollments": """\
service_point_id,start,end,account_id,service_class,transition_surcharge,default_daily_therms
0010001,2024-01-01,2024-01-31,ESCO-A,3,false,1000
0010002,2024-01-01,2024-01-31,ESCO-A,7,true,240
0020001,2024-01-01,2024-01-31,ESCO-B,3,false,500
""",
    "index-prices": """\
index,flow_start,flow_end,midpoint,low,high
niagara,2024-01-01,2024-01-31,3.10,2.95,3.30
dominion_south,2024-01-01,2024-01-31,2.90,2.70,3.05
niagara,2024-01-17,,6.85,6.10,7.40
dominion_south,2024-01-17,,6.30,5.80,6.90
""",
    "ofo-notices": """\
notice_id,type,first_gas_day,last_gas_day,direction
OFO-1,II,2024-01-17,2024-01-17,both
""",
    "pipeline-penalties": """\
penalty_id,gas_day,direction,amount
PEN-1,2024-01-17,deficiency,250.00
""",
    "waivers": """\
account_id,gas_day,relief,reason
ESCO-B,2024-01-17,cashout_tiers,meter error
""",
    "trades": """\
trade_id,month,seller_account_id,buyer_account_id,quantity,unit,submitted_at
T-1,2024-01,ESCO-B,ESCO-A,100,therm,2024-02-02T11:00:00-05:00
""",
    "balancing-costs": """\
month,design_day_dth,annual_therms,ftnngss_rate,gss_deliverability_rate,gss_capacity_cost,\
ftnn_capacity_cost,admin_cost
2024-01,40000,90000000,48.5,21.75,36000,81000,45000
""",
    "transition-costs": """\
month,unreleased_capacity_dth,balancing_capacity_dth,upstream_capacity_cost,imputation,\
anr_storage_cost,sales_sc3,sales_sc1_sc6,sales_sc4_gca,sales_sc5,sales_sc7
2024-01,380000,4000,3600000,110000,19000,9000000,30000000,400000,11000000,600000
""",
    "capacity-customers": """\
month,customer_id,service_class,design_day_dth,converted_from,converted_on
2024-01,C1,3,9000,5,1998-04-01
2024-01,C2,7,900,,
""",
}


def _daily_rows(tariff: Tariff) -> Iterator[tuple[str, str]]:
    """One point is read daily, one by its dials, and one daily but for a day of hours."""
    yield "meter-reads", "service_point_id,gas_day,quantity,unit"
    yield "interval-reads", "service_point_id,start,end,quantity,unit"
    yield "register-reads", "service_point_id,read_at,register,dials,unit,heat_factor"
    yield "nominations", "account_id,gas_day,citygate,quantity,unit"
    days = days_of(MONTH)
    dials = 90_000
    for day in (*days, days[-1] + DAY):
        start = tariff.starts_at(day).astimezone(tariff.zone)
        yield "register-reads", f"0020001,{start.isoformat()},{dials % 10**5:05},5,ccf,1.037"
        dials += 470 + day.day % 5 * 5
        if day not in days:
            break
        yield "meter-reads", f"0010001,{day},{1400 if day == _COLD_DAY else 980 + day.day},therm"
        if day == _COLD_DAY:
            for hour in (start + _HOUR * number for number in range(24)):
                span = f"{hour.isoformat()},{(hour + _HOUR).isoformat()}"
                yield "interval-reads", f"0010002,{span},14.5,therm"
        else:
            yield "meter-reads", f"0010002,{day},{230 + day.day % 7 * 3},therm"
        yield "nominations", f"ESCO-A,{day},north,123,dth"
        yield "nominations", f"ESCO-B,{day},south,52,dth"


def write_example(directory: Path, tariff: Tariff) -> None:
    texts = {f"{name}.csv": text for name, text in _WRITTEN.items()} | {TARIFF_FILE: tariff.text}
    for name, row in _daily_rows(tariff):
        texts[f"{name}.csv"] = texts.get(f"{name}.csv", "") + f"{row}\n"
    if there := sorted(name for name in texts if (directory / name).exists()):
        raise BadInputError(f"{directory} already has {', '.join(there)}. Name a new folder.")
    directory.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (directory / name).write_text(text, encoding="utf-8", newline="")
